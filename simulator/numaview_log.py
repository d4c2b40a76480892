"""A Teledyne NumaView data log, served by HTTP on a free local port."""

import calendar
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

from simulator.logs import StoredLog

# The analyser's local time is seven hours behind UTC, as in the maker's example.
_ZONE_S = -7 * 3600


def table(log: StoredLog, path: str) -> bytes | None:
    """The reply to a GET, or None if there is no such log."""
    parts = urlsplit(path)
    if unquote(parts.path) != "/api/datalog/" + log.settings["log"]:
        return None
    query = dict(parse_qsl(parts.query))
    ends_s = log.ends_s()
    if "page" in query:
        size = int(query["recordperpage"])
        ends_s = ends_s[::-1][(int(query["page"]) - 1) * size :][:size]
    else:
        first, last = (query[key][:12] for key in ("t1", "t2"))
        ends_s = [s for s in ends_s if first <= time.strftime("%Y%m%d%H%M", _local(log, s)) <= last]
    columns = log.settings["columns"]
    lines = ["Date & Time (Local), Date & Time (UTC),  " + ",  ".join(columns.values())]
    for end_s in ends_s:
        values = [repr(log.mean(log.analysers[name], end_s)) for name in columns]
        lines.append(", ".join([_spell(_local(log, end_s)), _spell(log.stamp(end_s)), *values]))
    return "\r\n".join([*lines, ""]).encode()


@contextmanager
def served(log: StoredLog) -> Iterator[int]:
    """Yields the port."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            log.heard.append(self.path.encode())
            body = table(log, self.path)
            self.send_response(404 if body is None else 200)
            self.send_header("Content-Length", str(len(body or b"")))
            self.end_headers()
            self.wfile.write(body or b"")

        def log_message(self, format: str, *args: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


def _local(log: StoredLog, end_s: int) -> time.struct_time:
    return time.gmtime(calendar.timegm(log.stamp(end_s)) + _ZONE_S)


def _spell(at: time.struct_time) -> str:
    clock = f"{(at.tm_hour - 1) % 12 + 1}:{at.tm_min:02}:{at.tm_sec:02} {'PM' if at.tm_hour > 11 else 'AM'}"
    return f"{at.tm_mon}/{at.tm_mday}/{at.tm_year} {clock}"

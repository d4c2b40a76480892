"""A mail server and a webhook on loopback, and a post whose notifier runs on a clock of the test's."""

import email
import email.policy
import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import tomli_w
from aiosmtpd.controller import Controller

from agent.notify.notifier import Notifier
from agent.notify.site import Site
from agent.station_or_post import load_config
from agent.store.alarms import set_alarms
from agent.store.database import Store
from firmware_tests.stations import START_S

SECRET = "s3cr3t-t0ken"


@contextmanager
def mail_server():
    """Yields the URL, and the list of the mails received."""
    mails = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    controller = Controller(Handler(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    controller.start()
    try:
        yield f"mailto://127.0.0.1:{port}?smtp=127.0.0.1&from=post@example.org&to=duty@example.org", mails
    finally:
        controller.stop()


class Webhook(ThreadingHTTPServer):
    """It answers with `status`, once `may_answer` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}?rto=60"
        self.status, self.calls, self.taken = 200, 0, []
        self.may_answer = threading.Event()
        self.may_answer.set()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.may_answer.set()
        self.shutdown()
        self.server_close()

    def lines(self):
        """Without their time."""
        return [line.split(" UTC ")[-1] for each in self.taken for line in each["message"].splitlines()]


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.calls += 1
        self.server.may_answer.wait(60)
        if self.server.status == 200:
            self.server.taken.append(body)
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_):
        pass


class Post:
    def __init__(self, folder, **destinations):
        """Each destination is its URL and its settings."""
        self.path, self.now_s = folder / "post.toml", START_S
        tables = {}
        for name, (url, settings) in destinations.items():
            (folder / f"{name}.url").write_text(f"# {name}\n{url}\n")
            tables[name] = {"url_file": f"{name}.url", "group_seconds": 0, **settings}
        stations = {name: {"token_file": "token"} for name in ("A", "B")}
        (folder / "token").write_text("a-token-for-the-tests-only-0123456789")
        self.path.write_text(tomli_w.dumps({"post": {}, "stations": stations, "notify": {"to": tables}}))
        self.data_dir = folder / "post-data"
        Store(self.data_dir).close()

    @contextmanager
    def running(self):
        with Notifier(Site(load_config(self.path)), lambda: self.now_s) as self.notifier:
            self.advance(0)
            yield

    def advance(self, seconds, wait_s=30):
        self.now_s += seconds
        self.notifier.step()
        self.notifier.finish(wait_s)

    @contextmanager
    def writing(self):
        with Store(self.data_dir) as store, store.transaction():
            yield store

    def alarms(self, *texts, station="A"):
        with self.writing() as store:
            set_alarms(
                store, station, ("t:",), {f"t:{text}": text for text in texts}, self.now_s, at_post=True
            )

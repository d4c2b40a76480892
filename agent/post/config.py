"""The post file. Loading it opens neither tokens nor certificates."""

import re
from dataclasses import dataclass
from pathlib import Path

from agent.names import check_station_id
from agent.uplink.config import is_loopback
from userfiles.settings import Table, load_toml

_LISTEN = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|((?:[A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63})):([0-9]{1,5})")


@dataclass(frozen=True)
class PostConfig:
    """`stations` gives each station's token file."""

    path: Path
    host: str
    port: int
    data_dir: Path
    stations: dict[str, Path]
    cert_file: Path | None = None
    key_file: Path | None = None


def load_post(path: Path) -> PostConfig:
    return read_post(load_toml(path))


def read_post(top: Table) -> PostConfig:
    post = top.table("post", required=True)
    host, port = _read_listen(post)
    cert_file, key_file = post.path("cert_file", None), post.path("key_file", None)
    allow_plain_text = post.flag("allow_plain_text", False)
    data_dir = post.path("data_dir", "post-data")
    stations = {
        check_station_id(station_id, table): table.path("token_file")
        for station_id, table in top.named_tables("stations").items()
    }
    top.finish()
    if (cert_file is None) != (key_file is None):
        raise post.error("key_file" if cert_file else "cert_file", "TLS needs both cert_file and key_file")
    if not (cert_file or is_loopback(host) or allow_plain_text):
        raise post.error(
            "listen", "would expose the tokens; give cert_file and key_file, or set allow_plain_text = true"
        )
    if not stations:
        raise top.error("stations", "at least one [stations.ID] table is required")
    return PostConfig(top.file, host, port, data_dir, stations, cert_file, key_file)


def _read_listen(post: Table) -> tuple[str, int]:
    listen = post.text("listen", "127.0.0.1:8700")
    parts = _LISTEN.fullmatch(listen.strip())
    if not parts or int(parts[3]) > 65535:
        raise post.error("listen", f"must be HOST:PORT, such as 127.0.0.1:8700 or [::1]:8700, not {listen!r}")
    return parts[1] or parts[2], int(parts[3])

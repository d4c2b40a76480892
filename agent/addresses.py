"""Where a server listens, as users write it."""

import ipaddress
import re
from collections.abc import Callable
from functools import partial

from userfiles.errors import InputError
from userfiles.settings import Table

_LISTEN = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|((?:[A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63})):([0-9]{1,5})")


def read_listen(table: Table, default: str) -> tuple[str, int]:
    return split_listen(table.text("listen", default), partial(table.error, "listen"))


def split_listen(listen: str, error: Callable[[str], InputError]) -> tuple[str, int]:
    parts = _LISTEN.fullmatch(listen.strip())
    if not parts or int(parts[3]) > 65535:
        raise error(f"must be HOST:PORT, such as 127.0.0.1:8700 or [::1]:8700, not {listen!r}")
    return parts[1] or parts[2], int(parts[3])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"

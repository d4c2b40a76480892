"""Port names: a serial device, tcp://host:port or rfc2217://host:port."""

import os
import re

from userfiles.settings import Table

_TCP = re.compile(r"(?:tcp|rfc2217)://(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})/?", re.IGNORECASE | re.ASCII)
_WINDOWS = re.compile(r"(?:\\\\\.\\)?(COM\d+):?", re.IGNORECASE)


def tcp_endpoint(port: str) -> tuple[str, int] | None:
    """Host and port number, or None for a serial port."""
    match = _TCP.fullmatch(port)
    return ((match[1] or match[2]).lower(), int(match[3])) if match else None


def is_rfc2217(port: str) -> bool:
    return port.lower().startswith("rfc2217://")


def has_serial_settings(port: str) -> bool:
    """Whether we set the line's speed and parity, rather than a serial server's own configuration."""
    return is_rfc2217(port) or not tcp_endpoint(port)


def read_port(table: Table) -> str:
    port = table.text("port").strip()
    if endpoint := tcp_endpoint(port):
        if not 1 <= endpoint[1] <= 65535:
            raise table.error("port", f"the TCP port must be from 1 to 65535, not {endpoint[1]}")
        return port
    if windows := _WINDOWS.fullmatch(port):
        return windows[1].upper()
    if re.match(r"tcp:|rfc2217:|\w+://|[\w.-]+:\d+$|\d+(\.\d+){3}$", port, re.IGNORECASE):
        raise table.error(
            "port",
            f'{port!r} is neither a serial port nor of the form "tcp://host:port" or "rfc2217://host:port"',
        )
    return str(table.file.absolute().parent / port)


def port_identity(port: str) -> object:
    """Equal for two names of one port, such as a link and the device it points to."""
    return tcp_endpoint(port) or (port if _WINDOWS.fullmatch(port) else os.path.realpath(port))

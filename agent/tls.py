"""TLS for cheroot, with the handshake left to the connection's own thread.

cheroot shakes hands in the one thread that accepts, where a station on a poor link would hold up all.
"""

import logging
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cheroot.ssl.builtin import BuiltinSSLAdapter

from userfiles.errors import InputError

log = logging.getLogger(__name__)

ContextSource = Callable[[], ssl.SSLContext | None]


class _Adapter(BuiltinSSLAdapter):
    renewed: ContextSource | None = None

    def wrap(self, sock: Any) -> tuple[Any, dict[str, str]]:
        context = (self.renewed() if self.renewed else None) or self.context
        return context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False), {}


def load_context(cert_file: Path, key_file: Path) -> ssl.SSLContext:
    """Reads a server's certificate and key. Raises InputError if they cannot be used."""
    for path in (cert_file, key_file):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(path, "", f"cannot be read: {error.strerror}") from None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password, OpenSSL would prompt for that of an encrypted key.
        context.load_cert_chain(cert_file, key_file, password="")
    except ssl.SSLError:
        cause = f"is not a PEM certificate whose unencrypted key is in {key_file}"
        raise InputError(cert_file, "", cause) from None
    return context


def shake_hands(sock: Any, client: str | None, timeout_s: float) -> bool:
    """Whether the connection can be used. The timeout covers the whole handshake."""
    try:
        if isinstance(sock, ssl.SSLSocket):
            sock.settimeout(timeout_s)
            sock.do_handshake()
    except OSError as error:
        log.warning("no TLS with %s: %s", client, error)
        return False
    return True


def enable_tls(server: Any, cert_file: Path, key_file: Path, renewed: ContextSource | None = None) -> None:
    """`renewed` is asked at each connection, so a certificate can be replaced while the server runs."""
    load_context(cert_file, key_file)
    server.ssl_adapter = _Adapter(str(cert_file), str(key_file))
    server.ssl_adapter.renewed = renewed

"""TLS for cheroot, with the handshake in a worker thread.

cheroot shakes hands in the one thread that accepts, where a station on a poor link would hold up all.
"""

import logging
import ssl
from pathlib import Path
from typing import Any

from cheroot.server import HTTPConnection
from cheroot.ssl.builtin import BuiltinSSLAdapter

from userfiles.errors import InputError

log = logging.getLogger(__name__)


class _Adapter(BuiltinSSLAdapter):
    def wrap(self, sock: Any) -> tuple[Any, dict[str, str]]:
        return self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False), {}


class _Connection(HTTPConnection):
    def communicate(self) -> Any:
        try:
            self.socket.do_handshake()
        except OSError as error:
            log.warning("no TLS with %s: %s", self.remote_addr, error)
            return False
        return super().communicate()  # type: ignore[no-untyped-call]


def enable_tls(server: Any, cert_file: Path, key_file: Path) -> None:
    for path in (cert_file, key_file):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(path, "", f"cannot be read: {error.strerror}") from None
    try:
        # Tried first with an empty password: cheroot would prompt for that of an encrypted key.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert_file, key_file, password="")
    except ssl.SSLError:
        cause = f"is not a PEM certificate whose unencrypted key is in {key_file}"
        raise InputError(cert_file, "", cause) from None
    server.ssl_adapter = _Adapter(str(cert_file), str(key_file))
    server.ConnectionClass = _Connection

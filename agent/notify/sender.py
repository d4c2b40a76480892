"""Hands a message to Apprise. The URL is a secret, and nothing that Apprise says of it leaves this module."""

import logging
import re
import threading
from pathlib import Path

from agent.notify.notices import Message
from userfiles.errors import InputError
from userfiles.text import read_text

# What Apprise's log may say of a failure, and our own words for it. The first match counts.
_CAUSES = {
    "certificate.verify.failed": "the server's certificate is not trusted",
    r"\[ssl|sslerror|starttls extension": "TLS could not be set up; check the port and the scheme",
    "connection refused": "the connection was refused",
    "timed out": "the server did not answer in time",
    "name or service not known|name resolution|getaddrinfo": "the server's name was not found",
    r"\(535,|error=40[13]\b": "the server refused the credentials",
    r"\(55\d,": "the server refused the sender or a recipient",
    r"error=429\b": "the server asks for fewer messages",
    r"error=4\d\d\b": "the server refused the request",
    r"error=5\d\d\b": "the server reported a fault of its own",
}
_UNKNOWN_CAUSE = "the message was not accepted"


class _CauseFinder(logging.Handler):
    """Takes the libraries' log, which quotes URLs, and keeps for each thread only which causes it named."""

    def __init__(self) -> None:
        super().__init__()
        self.of_thread = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        causes = getattr(self.of_thread, "causes", None)
        if causes is not None:
            try:
                said = record.getMessage().lower()
            except (TypeError, ValueError):
                # A slip in a plugin's log line must not make a sent message count as failed.
                return
            causes.update(cause for pattern, cause in _CAUSES.items() if re.search(pattern, said))


_FINDER = _CauseFinder()


class Sender:
    """Raises InputError for a URL file that cannot be used, without repeating its content."""

    def __init__(self, url_file: Path) -> None:
        _divert_library_logs()
        try:
            import apprise
        except ImportError:
            cause = "notifications need Apprise: install aqstation with its `notify` extra"
            raise InputError(url_file, "", cause) from None
        url = _read_url(url_file)
        # Apprise's overall timeout only stops waiting. The call goes on in a pool that all destinations
        # share and that holds up the exit, so we use a thread of our own and the sockets' timeouts.
        asset = apprise.AppriseAsset(service_timeout=0, async_mode=False)
        asset.app_id = asset.app_desc = "aqstation"
        # Chat services would fetch Apprise's logo from the internet.
        asset.image_url_mask = asset.image_url_logo = ""
        try:
            service = apprise.Apprise.instantiate(url, asset=asset)
        except Exception:
            service = None
        if service is None:
            raise InputError(
                url_file, "", "does not hold a URL that Apprise accepts; check its scheme and parts"
            )
        self._apprise = apprise.Apprise(asset=asset)
        self._apprise.add(service)

    def send(self, message: Message) -> str:
        """Waits for the server. Returns the cause of a failure, or nothing."""
        causes: set[str] = set()
        _FINDER.of_thread.causes = causes
        try:
            # Unless it is told that the body is text, Apprise passes it on as HTML or Markdown, unescaped.
            is_sent = bool(
                self._apprise.notify(
                    body=message.body,
                    title=message.subject,
                    notify_type="warning" if message.is_warning else "info",
                    body_format="text",
                    interpret_escapes=False,
                )
            )
        except Exception:
            # Its text may quote the URL.
            is_sent = False
        return "" if is_sent else next((each for each in _CAUSES.values() if each in causes), _UNKNOWN_CAUSE)


def _read_url(path: Path) -> str:
    lines = [line.strip() for line in read_text(path).splitlines()]
    urls = [line for line in lines if line and not line.startswith("#")]
    if len(urls) != 1:
        raise InputError(path, "", f"must hold one URL on one line, and has {len(urls)} lines")
    return urls[0]


def _divert_library_logs() -> None:
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.propagate = False
        logger.addHandler(_FINDER)
    # The operating system's reason for a failure is logged at this level only.
    logging.getLogger("apprise").setLevel(logging.DEBUG)

"""The post, serving in the background for the length of a `with` block."""

import logging
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

from agent.post.app import Tokens, build_app
from agent.post.config import PostConfig
from agent.post.preflight import check_post
from agent.post.recovery import set_aside
from agent.post.work import Work
from agent.serving import STOP_WAIT_S, Address, serving
from agent.tls import load_context
from agent.uplink.wire import MAX_BATCH_BYTES
from userfiles.errors import InputError

log = logging.getLogger(__name__)

WORKERS = 32
MEND_EVERY_S = 0.2
RETRY_MENDING_S = 10.0


class PostServer:
    """Inside the block, `port` is the one in use, even if the configuration says 0."""

    def __init__(self, config: PostConfig, now_s: Callable[[], float] = time.time) -> None:
        self._address = Address(config.host, config.port, config.cert_file, config.key_file)
        self._config = config
        self._now_s = now_s
        self._tokens = Tokens(config.stations)
        self._running = ExitStack()
        self._context: ssl.SSLContext | None = None
        # Held while the work is replaced. The port stays open meanwhile, and batches get status 503.
        self._changing = threading.Lock()
        self._is_working = False

    @property
    def port(self) -> int:
        return self._address.port

    @property
    def url(self) -> str:
        return self._address.url

    def __enter__(self) -> Self:
        self._context = _context_of(self._config)
        with ExitStack() as stack:
            self._start_work()
            stack.callback(self._stop_work)
            place = f"{self._config.path}: post.listen"
            self._address = stack.enter_context(
                serving(self._answer, self._address, WORKERS, MAX_BATCH_BYTES, place, lambda: self._context)
            )
            stop = threading.Event()
            mender = threading.Thread(target=self._keep_mending, args=(stop,), name="mender", daemon=True)
            mender.start()
            stack.callback(mender.join, STOP_WAIT_S)
            stack.callback(stop.set)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def reload(self, config: PostConfig) -> list[str]:
        """Takes up new settings and returns their warnings. Raises InputError, and then changes nothing."""
        old = self._config
        for key, has_changed in (
            ("post.listen", (config.host, config.port) != (old.host, old.port)),
            ("post.data_dir", config.data_dir != old.data_dir),
            ("post.cert_file", bool(config.cert_file) != bool(old.cert_file)),
        ):
            if has_changed:
                raise InputError(config.path, key, "this change needs a restart")
        warnings = check_post(config, self._now_s())
        tokens = Tokens(config.stations)
        context = _context_of(config)
        with self._changing:
            self._config = config
            self._tokens = tokens
            self._context = context
            # A token that was taken back stops working even if the store cannot be opened just now.
            self._app = build_app(self._work.receiver, tokens)
            self._restart_work()
        return warnings

    def reload_tokens(self) -> list[str]:
        """Reads only the token files of the settings in use again, and returns warnings."""
        return self._tokens.read_again()

    def _answer(self, environ: dict[str, Any], start_response: Any) -> Any:
        return self._app(environ, start_response)

    def _start_work(self) -> None:
        self._work = Work(self._config, self._now_s, lambda station: self._tokens.of(station))
        self._app = build_app(self._work.receiver, self._tokens)
        self._is_working = True
        if self._work.subscriber:
            self.subscriber = self._work.subscriber

    def _stop_work(self) -> None:
        self._is_working = False
        self._work.close()

    def _restart_work(self) -> None:
        """After a failure, the mender tries again."""
        try:
            self._stop_work()
            receiver = self._work.receiver
            if receiver.damage:
                set_aside(self._config.data_dir, receiver.damage, int(self._now_s()))
                receiver.damage = ""
            self._start_work()
        except Exception as error:
            log.error("the post stores nothing for now: %s", error)

    def _keep_mending(self, stop: threading.Event) -> None:
        wait_s = MEND_EVERY_S
        while not stop.wait(wait_s):
            with self._changing:
                receiver = self._work.receiver
                if receiver.damage or receiver.must_reopen or not self._is_working:
                    self._restart_work()
                wait_s = MEND_EVERY_S if self._is_working else RETRY_MENDING_S
                if stop.is_set():
                    # The block may have ended during a long salvage.
                    self._stop_work()


def _context_of(config: PostConfig) -> ssl.SSLContext | None:
    return load_context(config.cert_file, config.key_file) if config.cert_file and config.key_file else None

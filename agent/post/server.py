"""The post, serving in the background for the length of a `with` block."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

from cheroot import wsgi

from agent.errors import OperationError
from agent.post.app import Tokens, build_app
from agent.post.config import PostConfig
from agent.post.receiver import Receiver
from agent.post.tls import enable_tls
from agent.store.database import Store
from agent.uplink.wire import MAX_BATCH_BYTES
from userfiles.errors import InputError

WORKERS = 32
MAX_WAITING_CONNECTIONS = 512
MAX_HEADER_BYTES = 16 * 1024
SILENCE_TIMEOUT_S = 15
STOP_WAIT_S = 2
STOP_CHECK_S = 0.1


class PostServer:
    """Inside the block, `port` is the one in use, even if the configuration says 0."""

    def __init__(self, config: PostConfig, now_s: Callable[[], float] = time.time) -> None:
        self.port = config.port
        self._config = config
        self._now_s = now_s
        self._tokens = Tokens(config.stations)
        self._running = ExitStack()

    @property
    def url(self) -> str:
        host = f"[{self._config.host}]" if ":" in self._config.host else self._config.host
        return f"{'https' if self._config.cert_file else 'http'}://{host}:{self.port}"

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            store = stack.enter_context(Store(self._config.data_dir))
            if owner := store.get_meta("station"):
                cause = f"holds the store of station {owner!r}; give the post its own folder"
                raise InputError(self._config.path, "post.data_dir", cause)
            receiver = Receiver(store, self._now_s)
            if self._config.broker:
                from agent.post.subscriber import Subscriber

                self.subscriber = Subscriber(self._config.broker, self._config.stations, receiver)
                self.subscriber.start()
                stack.callback(self.subscriber.stop)
            server = self._listen(build_app(receiver, self._tokens))
            thread = threading.Thread(target=server.serve, name="post", daemon=True)
            stack.callback(thread.join, STOP_WAIT_S)
            stack.callback(server.stop)
            thread.start()
            self.port = server.bind_addr[1]
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def _listen(self, app: Any) -> Any:
        config = self._config
        server = wsgi.Server(
            (config.host, config.port),
            app,
            numthreads=WORKERS,
            server_name="aqstation",
            request_queue_size=MAX_WAITING_CONNECTIONS,
            accepted_queue_size=MAX_WAITING_CONNECTIONS,
            timeout=SILENCE_TIMEOUT_S,
            shutdown_timeout=STOP_WAIT_S,
        )
        server.max_request_header_size = MAX_HEADER_BYTES
        server.max_request_body_size = MAX_BATCH_BYTES
        server.expiration_interval = STOP_CHECK_S
        if config.cert_file and config.key_file:
            enable_tls(server, config.cert_file, config.key_file)
        try:
            server.prepare()
        except OSError as error:
            # cheroot keeps only the text of the system's error.
            cause = str(error).rpartition("] ")[2].removesuffix(")")
            raise OperationError(
                f"{config.path}: post.listen: cannot listen on {self.url}: {cause}"
            ) from None
        return server

"""The post, serving in the background for the length of a `with` block."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Self

from agent.adjustment.adjuster import keep_adjusting
from agent.evidence.at_post import keep_revising
from agent.post.app import Tokens, build_app
from agent.post.config import PostConfig
from agent.post.receiver import Receiver
from agent.serving import STOP_WAIT_S, Address, serving
from agent.store.database import Store
from agent.uplink.wire import MAX_BATCH_BYTES
from userfiles.errors import InputError

WORKERS = 32


class PostServer:
    """Inside the block, `port` is the one in use, even if the configuration says 0."""

    def __init__(self, config: PostConfig, now_s: Callable[[], float] = time.time) -> None:
        self._address = Address(config.host, config.port, config.cert_file, config.key_file)
        self._config = config
        self._now_s = now_s
        self._tokens = Tokens(config.stations)
        self._running = ExitStack()

    @property
    def port(self) -> int:
        return self._address.port

    @property
    def url(self) -> str:
        return self._address.url

    def __enter__(self) -> Self:
        config = self._config
        with ExitStack() as stack:
            store = stack.enter_context(Store(config.data_dir))
            if owner := store.get_meta("station"):
                cause = f"holds the store of station {owner!r}; give the post its own folder"
                raise InputError(config.path, "post.data_dir", cause)
            receiver = Receiver(store, self._now_s)
            if config.broker:
                from agent.post.subscriber import Subscriber

                self.subscriber = Subscriber(config.broker, config.stations, receiver)
                self.subscriber.start()
                stack.callback(self.subscriber.stop)
            app, place = build_app(receiver, self._tokens), f"{config.path}: post.listen"
            self._address = stack.enter_context(serving(app, self._address, WORKERS, MAX_BATCH_BYTES, place))
            stop = threading.Event()
            jobs = {"revisions": partial(keep_revising, config.data_dir, self._now_s, stop)}
            if config.adjustments:
                jobs["adjuster"] = partial(
                    keep_adjusting, config.data_dir, config.adjustments, self._now_s, stop
                )
            for name, job in jobs.items():
                thread = threading.Thread(target=job, name=name, daemon=True)
                thread.start()
                stack.callback(thread.join, STOP_WAIT_S)
            stack.callback(stop.set)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

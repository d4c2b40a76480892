"""Gives a command a running daemon for as long as it needs one."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from agent.config.station import StationConfig
from agent.station.clock import SystemClock
from agent.station.daemon import Daemon
from agent.station.folder_lock import is_locked


@contextmanager
def ensure_daemon(station: StationConfig) -> Iterator[None]:
    """Runs a daemon during the block unless one runs, so that samples are recorded and coded either way."""
    if is_locked(station.data_dir):
        yield
        return
    daemon = Daemon(station, SystemClock())
    entered = Future[None]()

    def work() -> None:
        # Leaving the block, even by an error, returns the valve and frees the folder.
        try:
            with daemon:
                entered.set_result(None)
                daemon.run()
        except Exception as error:
            if entered.done():
                raise
            entered.set_exception(error)

    thread = threading.Thread(target=work, name="daemon")
    thread.start()
    try:
        entered.result()
        yield
    finally:
        daemon.stop.set()
        thread.join()

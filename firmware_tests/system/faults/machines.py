"""The station's PC, the post's, and the network between them."""

import random
import shutil
import sqlite3
from contextlib import closing, contextmanager, suppress

from agent.errors import OperationError
from agent.post.config import load_post
from agent.post.server import PostServer
from agent.station.service import Service
from agent.store.database import STORE_NAME
from agent.uplink.cbor import WireError
from agent.uplink.link import DeliveryError
from firmware_tests.system.faults.disk import BLOCK_BYTES, Disk
from firmware_tests.system.faults.scheduler import Process
from firmware_tests.system.faults.site import START_S, STATION
from userfiles.errors import InputError

ROWS = """SELECT name, end_s, revision, seq, steps, code, n, digest FROM records
          JOIN channels ON channels.id = channel_id JOIN bases ON bases.id = basis_id
          WHERE NOT post_revision"""


class Machine:
    """A service that is started again whenever it is not running, unless a fault holds it down.

    `committed` holds records that were seen on its disk, and that no restore or damage has taken since.
    """

    def __init__(self, scheduler, file, data_dir):
        self.scheduler = scheduler
        self.file = file
        self.disk = Disk(data_dir)
        self.clock_error_s = 0
        self.process = None
        self.committed = set()
        self.is_damaged = False
        self._task = None

    def now_s(self):
        return START_S + self.scheduler.monotonic_s() + self.clock_error_s

    def keep_running(self):
        if self.process and self._task.dead:
            self.kill()
        if not self.process:
            self.process = Process(self.disk, self.now_s)
            self._task = self.scheduler.spawn(self.process, self._serve)

    def kill(self):
        if self.process:
            self.scheduler.kill(self.process)
        self.process = None
        self.disk.is_cut_off, self.disk.changes_until_cut = False, None

    def command(self, job):
        """Runs what a person types, as a process of its own. Returns whether it was accepted."""
        accepted = []

        def run():
            with suppress(sqlite3.Error, OSError, OperationError, InputError):
                job()
                accepted.append(True)

        process = Process(self.disk, self.now_s)
        self.scheduler.run(task=self.scheduler.spawn(process, run))
        for connection in process.connections:
            connection.close()
        return bool(accepted)

    def note_committed(self):
        with suppress(sqlite3.Error, AttributeError):
            if self.process and not self.is_damaged and not (store := self._store()).is_in_memory:
                self.committed.update(store.connection.execute(ROWS))

    def restore(self, backup):
        self.kill()
        shutil.rmtree(self.disk.folder)
        self.disk.forget_all()
        self.disk.folder.mkdir()
        shutil.copyfile(backup, self.disk.folder / STORE_NAME)
        self.committed.clear()

    def damage_a_page(self, chance):
        path = self.disk.folder / STORE_NAME
        if not path.exists():
            return
        # Otherwise the log would hide nearly every page of so young a store.
        with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=0)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self.disk.overwrite(path, chance, chance.choice([bytes(BLOCK_BYTES), chance.randbytes(BLOCK_BYTES)]))
        self.committed.clear()
        self.is_damaged = True


class StationPc(Machine):
    def __init__(self, scheduler, folder):
        super().__init__(scheduler, folder / "station.toml", folder / "data")
        self.service = None

    def monotonic_s(self):
        return self.scheduler.monotonic_s()

    def sleep(self, seconds, interrupt):
        self.scheduler.wait(interrupt.is_set, seconds, is_exact=True)

    def holds_samples(self):
        with suppress(AttributeError):
            return bool(self.service.daemon._timekeeper.problem)
        return False

    def stop(self):
        if self.process and self.service:
            self.service.stop()
            self.scheduler.run(task=self._task)
        self.kill()

    def kill(self):
        super().kill()
        self.service = None

    def _serve(self):
        self.service = Service(self.file, self)
        self.service.run()

    def _store(self):
        return self.service.daemon._working_store.store


class PostPc(Machine):
    def __init__(self, scheduler, folder):
        super().__init__(scheduler, folder / "post.toml", folder / "post-data")
        self.receiver = None
        self._config = load_post(self.file)

    def kill(self):
        super().kill()
        self.receiver = None

    def take_receiver(self, receiver, _tokens):
        """In place of the HTTP application."""
        self.receiver = receiver

    @contextmanager
    def serving(self, _app, address, *_):
        yield address

    def answer(self, message):
        """The reply, or None if the post gives none."""
        replies = []

        def handle():
            with suppress(sqlite3.Error, OSError, WireError):
                reply = self.receiver.handle(STATION, message)
                self.scheduler.process.check_alive()
                replies.append(reply)

        if self.receiver and not self.disk.is_cut_off:
            task = self.scheduler.spawn(self.process, handle)
            self.scheduler.wait(lambda: task.dead)
        return replies[0] if replies else None

    def _serve(self):
        # A post may refuse to start on a disk that it cannot write.
        with suppress(sqlite3.Error, OSError), PostServer(self._config, self.now_s):
            self.scheduler.wait(bool)

    def _store(self):
        return self.receiver._store


class Network:
    """`troubles` names the faults in force. A repeated message is any earlier one, however old."""

    def __init__(self, post, seed):
        self.troubles = set()
        self.n_answers = 0
        self._post = post
        self._chance = random.Random(f"network {seed}")
        self._sent = []

    def carry(self, message):
        self._post.scheduler.process.check_alive()
        if "outage" in self.troubles or self._strikes("lost messages"):
            raise DeliveryError("cannot reach the post")
        self._sent.append(message)
        reply = self._post.answer(message)
        if self._strikes("repeated messages"):
            late_reply = self._post.answer(self._chance.choice(self._sent))
            reply = self._chance.choice([reply, reply, late_reply])
        if reply is None or self._strikes("lost messages"):
            raise DeliveryError("no answer from the post")
        self.n_answers += 1
        return reply

    def _strikes(self, kind):
        return kind in self.troubles and self._chance.random() < 0.5

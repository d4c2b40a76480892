"""Restores, lost stores and second PCs: the real sender and receiver, joined without a socket."""

import csv
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from agent.cli.main import main
from agent.config.outputs import CsvDrop
from agent.core.record import Record
from agent.outputs.csv_drop import drop_new_records
from agent.post.copies import COPIED_STORE_ALARM
from agent.post.receiver import Receiver
from agent.post.senders import SECOND_STORE_ALARM
from agent.station.storage import open_store
from agent.station.working_store import WorkingStore
from agent.store import schema
from agent.store.alarms import active_alarms, log_event, raise_alarm, set_alarms
from agent.store.database import Store
from agent.store.retention import Retention, tidy
from agent.times import DAY_S, format_time
from agent.uplink import wire
from agent.uplink.cbor import WireError
from agent.uplink.config import UplinkConfig
from agent.uplink.link import DeliveryError
from agent.uplink.sender import Sender
from firmware_tests.evidence.site import Site
from firmware_tests.uplink.network import STATION, TEN_O_CLOCK_S, Network, batch, record


class Ends:
    """A post, and the link to it."""

    def __init__(self, folder):
        self.network = Network(folder)
        self.basis = self.network.basis()
        self.now_s = TEN_O_CLOCK_S
        self.post = Store(folder / "post-data")
        self.stores = [self.post]
        self.exchanges = []
        self.start_post()

    def start_post(self):
        self.receiver = Receiver(self.post, lambda: self.now_s, derived={(STATION, "T")})

    def exchange(self, message):
        try:
            answer = self.receiver.handle(STATION, message)
        except WireError as error:
            raise DeliveryError(str(error)) from None
        self.exchanges.append((message, answer))
        return answer

    def records_sent(self):
        exchanges, self.exchanges = self.exchanges, []
        return sum(wire.decode_answer(answer).stored for _, answer in exchanges)


class Pc:
    def __init__(self, ends, name="data"):
        self.ends = ends
        self.store = open_store(replace(ends.network.station, data_dir=ends.network.folder / name))
        ends.stores.append(self.store)
        self.start()

    def start(self):
        config = UplinkConfig("http://127.0.0.1:1", self.ends.network.token_file)
        self.sender = Sender(STATION, config, lambda: self.store, lambda: self.ends.now_s)
        self.sender._link = self.ends

    def issue(self, *records):
        with self.store.transaction():
            for each in records:
                self.store.outbox.issue(STATION, each)
        self.deliver()

    def measure(self, quarters, steps=166):
        self.issue(*(record(self.ends.basis, quarter, steps) for quarter in quarters))

    def deliver(self):
        assert not all(self.sender.deliver_once() for _ in range(20)), "it sends for ever"


@pytest.fixture
def ends(tmp_path):
    ends = Ends(tmp_path)
    yield ends
    for store in ends.stores:
        store.close()


def backup(store):
    """Returns the function that restores it."""
    with closing(sqlite3.connect(":memory:")) as copy:
        store.connection.backup(copy)
        content = bytearray(copy.serialize())
    content[18:20] = b"\1\1"  # A file in memory has no write-ahead log.

    def restore():
        with closing(sqlite3.connect(":memory:")) as copy:
            copy.deserialize(content)
            copy.backup(store.connection)
        store.channels.forget()
        store.bases.forget()

    return restore


def standing(store):
    return [(each.code, each.steps) for each in store.records.latest(STATION, "NO")]


def events(store):
    return [each.body["text"] for each in store.documents.between(STATION, "event")]


def alarms(store):
    return [each.key for each in active_alarms(store, STATION)]


def absent(basis, quarter, steps=None, n=0):
    return Record(basis, TEN_O_CLOCK_S + 900 * quarter, steps, "N", n, 90).with_expanded()


def test_a_restored_post_gets_the_days_that_it_lacks_and_no_others(ends):
    pc = Pc(ends)
    pc.measure([0, 1, 96])
    restore = backup(ends.post)
    with pc.store.transaction():
        log_event(pc.store, STATION, TEN_O_CLOCK_S + 5 * DAY_S, "filter changed")
    pc.measure([-96 * 800, 97, 192])
    for quarter in (300, 301):
        restore()
        ends.start_post()
        ends.records_sent()
        pc.measure([quarter])
        assert ends.network.stored() == ends.network.stored("data")
        assert events(ends.post) == ["filter changed"]
        assert ends.records_sent() == {300: 1 + 4, 301: 1 + 6}[quarter]


@pytest.mark.parametrize("change", ["steps = 167", "code = 'I'", "revision = 1", "seq = 9"])
def test_a_row_that_differs_is_found_a_day_later(ends, change):
    pc = Pc(ends)
    pc.measure([0, 1])
    ends.post.connection.execute(f"UPDATE records SET {change} WHERE id = 1")
    ends.records_sent()
    for wait_s, expected in ((DAY_S - 1, 0), (1, 2), (DAY_S, 0)):
        ends.now_s += wait_s
        pc.deliver()
        assert ends.records_sent() == expected


def test_a_restored_station_hides_nothing_behind_n_and_resends_once(ends):
    pc = Pc(ends)
    pc.measure([0])
    restore = backup(pc.store)
    caused = [record(ends.basis, 1, 5, "M"), record(ends.basis, 2, None, "D"), record(ends.basis, 3, 7)]
    for each in caused:
        each.n = 0
    caused[2].replayed = True
    pc.issue(*caused, absent(ends.basis, 4, 9, 3))
    restore()
    pc.start()
    pc.issue(absent(ends.basis, 1, 166, 30), *(absent(ends.basis, quarter) for quarter in (2, 3, 4, 4)))
    assert standing(ends.post) == [("A", 166), ("M", 5), ("D", None), ("A", 7), ("N", 9)]
    ends.records_sent()
    ends.now_s += DAY_S
    pc.start()
    ends.start_post()
    pc.measure([5])
    assert ends.records_sent() == 1
    assert not any(wire.decode_answer(answer).checksums for _, answer in ends.exchanges)


def test_a_reader_of_the_csv_files_keeps_the_measured_value_after_a_restore(ends, tmp_path):
    pc, drop = Pc(ends), CsvDrop(tmp_path / "drop", False, 10)
    restore = backup(pc.store)
    for issued in (record(ends.basis, 1), absent(ends.basis, 1)):
        restore()
        pc.issue(issued)
        drop_new_records(drop, STATION, pc.store)
    rows = [row for path in drop.folder.iterdir() for row in csv.DictReader(path.read_text().splitlines())]
    assert len(rows) == 2
    kept = max(rows, key=lambda row: (row["code"] != "N", row["value"] != "", int(row["revision"])))
    assert (kept["code"], kept["value"]) == ("A", "16.6")


def test_a_new_store_delivers_at_once_is_reported_and_ends_the_old_alarms(ends):
    old = Pc(ends)
    with old.store.transaction():
        raise_alarm(old.store, STATION, "disk", ends.now_s, "full")
    with ends.post.transaction():
        set_alarms(ends.post, STATION, ("post ",), {"post own": "stays"}, ends.now_s + 1, at_post=True)
    old.measure([0])
    assert (alarms(ends.post), events(ends.post), events(old.store)) == (["disk", "post own"], [], [])
    new = Pc(ends, "new")
    with new.store.transaction():
        raise_alarm(new.store, STATION, "link", ends.now_s + 2, "down")
    new.measure([1], 7)
    new.start()
    new.deliver()
    assert standing(ends.post) == [("A", 166), ("A", 7)]
    assert alarms(ends.post) == ["post own", "link"]
    assert ["new store" in text for text in events(new.store)] == [True]
    assert ["new store" in text for text in events(ends.post)] == [True, True]


def test_a_second_pc_replaces_nothing_loses_nothing_and_takes_over_from_a_silent_one(ends):
    first, second = Pc(ends), Pc(ends, "second")
    first.measure([0])
    second.measure([0, 0, 1], 7)
    first.measure([1])
    assert alarms(ends.post) == [SECOND_STORE_ALARM]
    ends.now_s += 3600
    second.measure([2], 7)
    assert standing(ends.post) == [("A", 166)] * 2
    assert "another store" in second.sender.state()["error"]
    ends.now_s += 1
    second.deliver()
    assert (standing(ends.post), alarms(ends.post)) == ([("A", 166), ("A", 166), ("A", 7)], [])
    first.measure([2])
    assert (standing(ends.post)[2], alarms(ends.post)) == (("A", 7), [SECOND_STORE_ALARM])
    ends.now_s += 3601
    second.measure([3], 7)
    assert alarms(ends.post) == []


def test_a_quiet_day_costs_under_1_kb_whatever_the_post_adds_or_the_station_drops(ends):
    pc = Pc(ends)
    pc.measure(range(-96 * 400, 0, 48))
    own = record(ends.basis, -48)
    own.post_revision = 1
    with ends.post.transaction():
        ends.post.records.add(STATION, own)
        ends.post.records.add(STATION, record(ends.network.basis("T"), -48))
    tidy(pc.store, STATION, Retention(record_days=380), 10**9, ends.now_s + 3600)
    pc.deliver()
    ends.records_sent()
    for quarter in range(96):
        ends.now_s += 900
        pc.measure([quarter])
    cost = 0
    for message, answer in ends.exchanges:
        sent = wire.decode_batch(message)
        plain = wire.encode_batch(replace(sent, store_id=None))
        cost += len(message) + len(answer) if sent.question else len(message) - len(plain)
    assert sum(bool(wire.decode_batch(message).question) for message, _ in ends.exchanges) == 1
    assert ends.records_sent() == 96
    assert cost < 1000


def test_a_post_that_does_not_compare_and_a_station_without_identity_still_work(ends):
    def older(message, exchange=ends.exchange):
        return exchange(wire.encode_batch(replace(wire.decode_batch(message), store_id=None, question=None)))

    ends.exchange = older
    pc = Pc(ends)
    pc.measure([0, 1])
    assert (ends.records_sent(), pc.sender.state()["error"]) == (2, None)
    assert wire.decode_answer(older(wire.encode_batch(batch([record(ends.basis, 2)])))).stored == 1


def test_resend_queues_the_periods_of_its_range(ends, capsys):
    pc = Pc(ends)
    pc.measure(range(5))
    start, end = format_time(TEN_O_CLOCK_S + 900), format_time(TEN_O_CLOCK_S + 2700)
    command = ["resend", str(ends.network.station_file)]
    assert main([*command, "--from", start, "--to", end]) == 0
    assert pc.store.outbox.backlog() == (2, TEN_O_CLOCK_S + 1800)
    assert main(command) == 0
    assert "Queued 3 records" in capsys.readouterr().out
    assert main([*command, "--from", end, "--to", end]) == 2
    pc.deliver()
    assert ends.network.stored() == ends.network.stored("data")


def test_two_copies_of_one_store_raise_an_alarm_at_the_third_period(ends):
    first, copy = Pc(ends), Pc(ends, "copy")
    first.store.connection.backup(copy.store.connection)
    for quarter in range(3):
        assert alarms(ends.post) == []
        first.measure([quarter])
        copy.measure([quarter], 7)
    for quarter, wait_s, expected in ((3, 900 + 3600, [COPIED_STORE_ALARM]), (4, 1, [])):
        ends.now_s += wait_s
        first.measure([quarter])
        assert alarms(ends.post) == expected


def test_a_decision_after_a_restore_is_not_hidden_by_lost_revisions(tmp_path):
    with closing(Site(tmp_path)) as site:
        site.measure(1)
        site.deliver()
        restore = backup(site.store)
        site.decide(2, "invalidate", 0, 1.5)
        (lost,) = site.store.documents.between("S1", "decision")
        site.withdraw(3, lost.digest)
        site.deliver()
        assert site.codes(1, at_post=True) == "A"
        restore()
        site.decide(4, "invalidate", 0, 1.5)
        site.deliver()
        assert site.codes(1, at_post=True) == "I"


def test_a_station_s_store_of_format_1_gets_an_identity(tmp_path):
    with closing(sqlite3.connect(tmp_path / "store.sqlite")) as old:
        old.executescript(";".join(schema.MIGRATIONS[0]))
        old.executescript("INSERT INTO meta VALUES ('station', 'S1'); PRAGMA user_version = 1")
    with Store(tmp_path) as store:
        assert len(bytes.fromhex(store.get_meta("store_id"))) == 4


def test_the_identity_outlives_a_destroyed_store_but_not_a_deleted_one(tmp_path):
    station = Network(tmp_path).station

    def identity():
        with WorkingStore(station, TEN_O_CLOCK_S).store as store:
            return store.get_meta("store_id")

    first = identity()
    (station.data_dir / "store.sqlite").write_bytes(b"x" * 65536)
    assert identity() == first
    (station.data_dir / "store.sqlite").unlink()
    assert identity() not in (first, None)

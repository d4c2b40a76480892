"""A station and its post with no instrument and no socket: records, runs and decisions are put in by hand."""

from agent.config.basis import build_basis
from agent.core.record import Record
from agent.evidence.at_post import PostReviser
from agent.evidence.at_station import basis_in_force, note_swaps, record_run
from agent.evidence.deciding import Desk
from agent.evidence.ledger import read_evidence
from agent.evidence.reviser import Reviser
from agent.evidence.standing import standing
from agent.post.receiver import Receiver
from agent.store.alarms import active_alarms
from agent.store.bases import basis_text
from agent.store.database import Store
from agent.times import DAY_S
from agent.uplink import wire
from firmware_tests.stations import START_S, make_station, merged

STATION = """
[station]
id = "S1"

[instruments.nox]
model = "thermo-42i"
protocol = "clink"
port = "nox.tty"
serial = "A1"

[channels.NO]
instrument = "nox"

[channels.NO2]
instrument = "nox"
drift = { method = "threshold", zero = 1, span_percent = 1 }

[instruments.teom]
model = "thermo-teom1400"
protocol = "ak"
port = "teom.tty"

[channels.PM10]
instrument = "teom"

[sequences.nightly]
instrument = "nox"
steps = [
  { gas = "zero", seconds = 240, measure_seconds = 120 },
  { gas = "span", seconds = 240, measure_seconds = 120, expected = { NO = 800 } },
]
"""
QUARTER = 1 / 96


def at(day):
    return START_S + round(day * DAY_S)


def plateau(gas, reading, role=""):
    """The NO reading of one step; NO2 reads zero."""
    return {
        "gas": gas,
        "role": role,
        "expected": {"NO": 800} if gas == "span" else {"NO": 0, "NO2": 0},
        "stable": None,
        "n_expected": 12,
        "values": {"NO": [reading] * 12, "NO2": [0] * 12},
        "start_s": 0,
        "measure_from_s": 120,
        "end_s": 240,
    }


def check(zero=0, span=800, role=""):
    return plateau("zero", zero, role), plateau("span", span + zero, role)


def run_document(station, day, plateaus, **changes):
    plan = station.sequences["nightly"]
    document = {key: plan[key] for key in ("test", "standard", "channels")}
    document |= {"sequence": "nightly", "trigger": "schedule", "operator": "", "note": "", "failure": ""}
    document |= {"run_id": "r", "start_s": at(day) - 480, "end_s": at(day), "trace": {}}
    return document | {"plateaus": list(plateaus)} | changes


def quick_store(folder):
    store = Store(folder)
    store.connection.execute("PRAGMA synchronous = OFF")
    return store


def send(post, records=(), texts=(), station="S1"):
    """Through the wire format and the post's checks. Nothing may be refused."""
    distinct = {record.basis.digest: record.basis for record in records}
    bases = {digest: basis_text(basis.settings) for digest, basis in distinct.items()}
    batch = wire.Batch(station, bytes(8), 0, 0, *wire.pack_records(list(records)), bases, list(texts))
    answer = wire.decode_answer(Receiver(post).handle(station, wire.encode_batch(batch)))
    assert (answer.refused, answer.documents_refused, answer.stored) == ({}, {}, len(records))


def outcome(store, station="S1"):
    """Value, code, U and every term of each standing record."""
    return {
        (record.basis.channel, record.end_s): (
            record.steps,
            record.code,
            record.expanded,
            record.uncertainties(),
        )
        for channel in store.channels.of(station)
        for record in store.records.latest(station, channel)
    }


class Site:
    def __init__(self, folder, **changes):
        self.folder = folder
        self.changes = changes
        self.station = make_station(folder, STATION, **changes)
        self.store = quick_store(self.station.data_dir)
        self.post = quick_store(folder / "post-data")
        with self.store.transaction():
            self.store.set_meta("station", "S1")
            note_swaps(self.store, self.station, at(-1000))

    def close(self):
        self.store.close()
        self.post.close()

    def change(self, day, **changes):
        """The daemon starts with an edited station file."""
        self.changes = merged(self.changes, changes)
        self.station = make_station(self.folder, STATION, **self.changes)
        with self.store.transaction():
            note_swaps(self.store, self.station, at(day))
        Reviser().finish(self.store)

    def measure(self, *days, code="A", replayed=False, steps=1000):
        evidence = read_evidence(self.store, "S1")
        with self.store.transaction():
            for channel in self.station.channels.values():
                basis = build_basis(self.station, channel)
                for day in days:
                    measured = Record(basis, at(day), steps, code, 90, 90, replayed=replayed).with_expanded()
                    self.store.outbox.issue("S1", standing(measured, evidence))

    def run(self, day, *plateaus, **changes):
        with self.store.transaction():
            stored = record_run(
                self.store, self.station, run_document(self.station, day, plateaus, **changes)
            )
        Reviser().finish(self.store)
        return stored.digest

    def desk(self, day, at_post=False):
        return Desk(
            self.post if at_post else self.store, "S1", None if at_post else self.station, lambda: at(day)
        )

    def decide(self, day, action, from_day, to_day, channel="NO", at_post=False):
        desk = self.desk(day, at_post)
        return desk.enter(desk.on_range(action, [channel], [], at(from_day), at(to_day)), "AB", "a reason")

    def withdraw(self, day, digest, at_post=False):
        desk = self.desk(day, at_post)
        return desk.enter(desk.withdrawal(digest), "AB", "a reason")

    def deliver(self, with_documents=True):
        while waiting := self.store.outbox.newest(40):
            send(self.post, [record for _, record in waiting])
            self.store.outbox.remove(ticket for ticket, _ in waiting)
        if with_documents:
            queued = dict(self.store.documents.queued(1000))
            send(self.post, texts=queued.values())
            self.store.documents.acknowledge(queued)
        PostReviser().finish(self.post)

    def record(self, day, channel="NO", at_post=False):
        return (self.post if at_post else self.store).records.at("S1", channel, at(day))

    def codes(self, *days, channel="NO", at_post=False):
        return "".join(self.record(day, channel, at_post).code for day in days)

    def basis(self, day, channel="NO"):
        return basis_in_force(self.store, self.station, self.station.channels[channel], at(day))

    def alarms(self, at_post=False):
        return {each.key: each.text for each in active_alarms(self.post if at_post else self.store, "S1")}

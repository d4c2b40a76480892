"""What the evidence says of the present: the daemon's bases, and the codes of its live values."""

from agent.config.basis import build_basis
from agent.config.station import StationConfig
from agent.core import codes
from agent.core.basis import Sample
from agent.core.record import Record
from agent.evidence.at_station import note_swaps
from agent.evidence.entries import Evidence
from agent.evidence.ledger import Ledger
from agent.evidence.measured import as_measured
from agent.evidence.standing import Effect, in_force, standing
from agent.store.database import Store
from agent.store.decisions import INVALIDATE, Decision


class InForce:
    """Records are made with `measured_bases`, the station file's. Samples are made with `bases`."""

    def __init__(self, station: StationConfig) -> None:
        self._station = station
        self.ledger = Ledger(station.id)
        self.measured_bases = {name: build_basis(station, each) for name, each in station.channels.items()}
        self.bases = self.measured_bases
        self._evidence = Evidence()
        self._effects: dict[str, Effect] = {}
        self._period: int | None = None
        self._are_swaps_noted = False
        self._are_bases_stored = False

    def note_swaps(self, store: Store, time_s: int) -> None:
        """Once, as soon as it can be written."""
        if not self._are_swaps_noted:
            with store.transaction():
                note_swaps(store, self._station, time_s)
            self._are_swaps_noted = True

    def follow(self, store: Store, time_s: int) -> bool:
        """Takes up new evidence, and returns whether there was any."""
        evidence = self.ledger.read(store)
        is_new = evidence is not self._evidence
        # Checks age out of the drift figures, and ranges end.
        period = time_s // self._station.period_seconds
        if is_new or period != self._period:
            self._evidence = evidence
            self._period = period
            self._effects = {
                name: in_force(each, evidence, time_s) for name, each in self.measured_bases.items()
            }
            bases = {name: effect.basis for name, effect in self._effects.items()}
            self._are_bases_stored &= bases == self.bases
            self.bases = bases
        return is_new

    def store_bases(self, store: Store) -> None:
        """`status` looks up a live sample's basis in the store."""
        if not self._are_bases_stored:
            with store.transaction():
                for basis in self.bases.values():
                    store.bases.ensure(basis)
            self._are_bases_stored = True

    def standing(self, record: Record) -> Record:
        """What stands for a record, whether or not evidence was applied to it before."""
        return standing(as_measured(record), self._evidence)

    def judge(self, store: Store, record: Record) -> None:
        """Makes a record that is about to be issued the standing one. Call it in that transaction."""
        stands = standing(as_measured(record), self.ledger.read(store))
        record.basis = stands.basis
        record.code = stands.code
        record.expanded = stands.expanded

    def as_shown(self, sample: Sample) -> Sample:
        """The sample with the code that its record will get."""
        effect = self._effects[sample.basis.channel]
        if effect.code == codes.VALID or sample.code not in codes.USABLE:
            return sample
        is_decided = any(
            isinstance(each.entry, Decision) and each.entry.action == INVALIDATE for each in effect.causes
        )
        cause = "invalidated" if is_decided else "failed check"
        return Sample(sample.basis, sample.time_s, sample.value_nano, effect.code, sample.reading, cause)

"""What the evidence says of the present: the daemon's bases, and the codes of its live values."""

from agent.config.basis import build_basis
from agent.config.station import StationConfig
from agent.core import codes
from agent.core.basis import Sample
from agent.core.exact import NANO
from agent.core.record import Record
from agent.evidence.at_station import note_swaps
from agent.evidence.entries import Evidence
from agent.evidence.ledger import Ledger
from agent.evidence.measured import as_measured
from agent.evidence.standing import Case, in_force, standing
from agent.store.database import Store


class InForce:
    """Records are made with `measured_bases`, the station file's. Samples are made with `bases`."""

    def __init__(self, station: StationConfig) -> None:
        self._station = station
        self.ledger = Ledger(station.id)
        self.measured_bases = {name: build_basis(station, each) for name, each in station.channels.items()}
        self.bases = self.measured_bases
        self._evidence = Evidence()
        self._cases: dict[str, Case] = {}
        self._values: dict[str, float] = {}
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
            bases = {}
            for name, basis in self.measured_bases.items():
                bases[name], self._cases[name] = in_force(basis, evidence, time_s, self._values.get(name))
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

    def apply_evidence(self, store: Store, record: Record) -> None:
        """Makes a record that is about to be issued the standing one. Call it in that transaction."""
        stands = standing(as_measured(record), self.ledger.read(store))
        record.basis = stands.basis
        record.code = stands.code
        record.steps = stands.steps
        record.measured_steps = stands.measured_steps
        record.expanded = stands.expanded

    def as_shown(self, sample: Sample) -> Sample:
        """The sample with the code that its record will get."""
        channel = sample.basis.channel
        if sample.code not in codes.USABLE or sample.value_nano is None:
            return sample
        self._values[channel] = sample.value_nano / NANO
        case = self._cases[channel]
        if case.code == codes.VALID:
            return sample
        cause = "invalidated" if case.is_invalidated else "failed check"
        if sample.code == codes.WARNING:
            # One code is all that a sample has, so the analyser's own warning goes beside the cause.
            cause = f"{cause}; {codes.MEANINGS[codes.WARNING]}; {sample.cause}".removesuffix("; ")
        return Sample(sample.basis, sample.time_s, sample.value_nano, case.code, sample.reading, cause)

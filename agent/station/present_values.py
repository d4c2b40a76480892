"""Each channel's latest sample and record, for `status`, the alarms and the Modbus output."""

from collections.abc import Iterable

from agent.core.basis import Sample
from agent.core.record import Record
from agent.station.in_force import InForce


class PresentValues:
    """The dictionaries are by channel, and are never replaced, since the Modbus server reads them."""

    def __init__(self, in_force: InForce) -> None:
        self._in_force = in_force
        self.as_polled: dict[str, Sample] = {}
        # With the code that their record will get, so that they never look better than it.
        self.samples: dict[str, Sample] = {}
        self.records: dict[str, Record] = {}

    def show_sample(self, sample: Sample) -> None:
        self.as_polled[sample.basis.channel] = sample
        self.samples[sample.basis.channel] = self._in_force.as_shown(sample)

    def show_records(self, records: Iterable[Record]) -> list[Record]:
        """Keeps and returns what stands for these records under the present evidence."""
        standing = [self._in_force.standing(record) for record in records]
        self.records.update({record.basis.channel: record for record in standing})
        return standing

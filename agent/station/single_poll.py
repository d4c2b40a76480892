"""Polls every instrument once, without a daemon or a store."""

import time

from agent.config.basis import build_basis
from agent.config.station import StationConfig
from agent.core.basis import Sample
from agent.core.screening import Screen
from agent.station.first_look import reading_warnings
from agent.station.polling import Pollers
from drivers.links.trace import Trace

# Every exchange has its own deadline; this only bounds their sum.
_LONGEST_WAIT_S = 600


def poll_once(station: StationConfig, trace: Trace | None) -> tuple[dict[str, Sample], list[str]]:
    """A sample for each channel, and warnings of wrong serial numbers and unlikely levels."""
    bases = {name: build_basis(station, channel) for name, channel in station.channels.items()}
    now_s = int(time.time())
    samples = {name: basis.sample(now_s, None, cause="no answer") for name, basis in bases.items()}
    with Pollers(station, trace) as pollers:
        pollers.request(now_s)
        for poll in pollers.collect(_LONGEST_WAIT_S):
            samples |= {sample.basis.channel: Screen().check(sample) for sample in poll.samples(bases)}
    mismatches = [
        link["serial_mismatch"] for link in pollers.states().values() if link.get("serial_mismatch")
    ]
    return samples, [*mismatches, *reading_warnings(station, samples)]

"""Only NO2 depends on NO, and only on the NO of its own analyser."""

import pytest

from agent.config.basis import build_basis
from agent.core.averaging import complete
from agent.core.record import Record
from firmware_tests.stations import make_station

SECOND_ANALYSER = {"model": "thermo-42i", "protocol": "clink", "port": "other.tty"}


def bases_of(folder, **changes):
    station = make_station(folder, **changes)
    return {name: build_basis(station, channel) for name, channel in station.channels.items()}


def companions(bases, no_code="A", no2_code="A"):
    """The steps that each record takes from another, when NO reads 111 steps, NO2 222 and the rest 333."""
    readings = {"NO": (111, no_code), "NO2": (222, no2_code)}
    records = [Record(basis, 900, *readings.get(name, (333, "A")), 90, 90) for name, basis in bases.items()]
    return {each.basis.channel: each.companion for each in complete(records) if each.companion is not None}


def test_no2_takes_no_and_nox_takes_no2_and_other_gases_take_nothing(tmp_path):
    bases = bases_of(tmp_path, channels={"NO2": {"instrument": "nox"}, "NOx": {"instrument": "nox"}})
    assert companions(bases) == {"NO2": 111, "NOx": 222}
    assert [bases[name].companion for name in ("NO", "O3", "SO2")] == [None, None, None]


def test_no2_does_not_take_nox_for_no(tmp_path):
    channels = {"NO": None, "NO2": {"instrument": "nox"}, "NOx": {"instrument": "nox"}}
    assert companions(bases_of(tmp_path, channels=channels)) == {"NOx": 222}


@pytest.mark.parametrize("stated, expected", [({}, {}), ({"no_channel": "NO"}, {"NO2": 111})])
def test_another_analysers_no_is_taken_only_if_the_file_says_so(tmp_path, stated, expected):
    channels = {"NO2": {"instrument": "other", **stated}, "NOx": {"instrument": "nox"}}
    bases = bases_of(tmp_path, instruments={"other": SECOND_ANALYSER}, channels=channels)
    assert companions(bases) == expected


@pytest.mark.parametrize(
    "no_code, no2_code, is_taken",
    [("W", "A", True), ("C", "C", True), ("C", "A", False), ("A", "Z", False), ("Z", "C", False)],
)
def test_no_is_taken_only_if_it_was_measured_on_the_same_gas(tmp_path, no_code, no2_code, is_taken):
    bases = bases_of(tmp_path, channels={"NO2": {"instrument": "nox"}})
    assert companions(bases, no_code, no2_code) == ({"NO2": 111} if is_taken else {})

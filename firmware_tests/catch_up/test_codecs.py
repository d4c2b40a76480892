"""The log codecs on frames from manuals and real analysers. Times were worked out with `datetime`."""

from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.codecs.clink_log import ClinkLog
from drivers.codecs.numaview_log import decode_table
from drivers.codecs.reading import Reading
from drivers.codecs.requests import BadReply
from drivers.codecs.stored import epoch_s
from firmware_tests.fuzz.log_target import CLINK_SETTINGS, LOG_TARGETS, NUMAVIEW_TABLE


def at(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def thermo(**fields):
    return ClinkLog(CLINK_SETTINGS | {"fields": fields})


def test_a_49i_record_with_its_flow_alarm():
    record = thermo(O3="o3").decode("15:00 07-28-21  flags D800500 o3 -0.009")
    assert record.end_s == at(2021, 7, 28, 15)
    assert record.readings == {"O3": Reading("-0.009", "ppb", "D", "flags D800500")}
    assert not record.shows_gas


@pytest.mark.parametrize(("unit", "text"), [("ppb", "3E-2"), ("ug/m3", None)])
def test_a_42i_record_gives_no2_by_volume_only(unit, text):
    codec = ClinkLog(CLINK_SETTINGS | {"fields": {"NO2": "no2"}, "unit": unit})
    line = "14:02 08-15-25 flags CC000600 no -0.02 nox 0.01 hino 0.00 hinox 0.00 pres 534.877"
    assert codec.decode(line).readings["NO2"].text == text


def test_a_c_series_record_of_last_year_states_its_own_unit():
    codec = ClinkLog(CLINK_SETTINGS | {"fields": {"O3": "o3"}, "unit": "ug/m3"})
    steps = codec.read_date()
    next(steps)
    with pytest.raises(StopIteration):
        steps.send(b"date 01-02-22\r")
    record = codec.decode("10:15 10-28 o3 0561E+0 ppb flags 00000000 cella 99342")
    assert (record.end_s, record.readings["O3"]) == (at(2021, 10, 28, 10, 15), Reading("0561E+0", "ppb"))


@pytest.mark.parametrize(("flow", "code"), [("0.000", "D"), ("0.010", "A")])
def test_a_stored_flow_is_checked_like_a_polled_one(flow, code):
    checks = [{"command": "flow", "least": 0.01, "cause": "no sample flow"}]
    codec = ClinkLog(CLINK_SETTINGS | {"checks": checks})
    assert codec.decode(f"14:02 08-15-25 flags CC000000 no 5 nox 9 smplf {flow}").readings["NO2"].code == code


def test_a_numaview_row():
    ((local_s, record),) = decode_table(NUMAVIEW_TABLE, {"CO": "CO Concentration"}, "ppm")
    assert (local_s, record.end_s) == (at(2022, 2, 17, 17), at(2022, 2, 18))
    assert record.readings == {"CO": Reading("-0.496670335531235", "ppm")}
    with pytest.raises(BadReply, match="UTC"):
        decode_table(NUMAVIEW_TABLE.replace(b"(UTC)", b""), {}, "ppm")


@given(st.datetimes(datetime(2000, 1, 1), datetime(2099, 12, 31)))
def test_the_calendar(moment):
    parts = moment.timetuple()[:6]
    assert epoch_s(*parts) == at(*parts)


@pytest.mark.parametrize("target", LOG_TARGETS.values(), ids=LOG_TARGETS)
def test_any_one_damaged_byte_gives_records_or_a_refusal(target):
    (seed,) = target.seeds()
    assert target.run(seed)
    for place in range(len(seed)):
        for damage in (b"", b" ", b"9", b"\xff", b"E", b"\n"):
            target.run(seed[:place] + damage + seed[place + 1 :])

"""U where checks have measured a drift. Expected values are the method's own worked cases, or the truth."""

import math
import random

import pytest
from GTC import type_b

from agent.core.budget import quadrature
from agent.core.exact import to_float
from agent.core.record import Record
from agent.export.means import ChannelMeans
from agent.station.daemon import Daemon
from agent.store.alarms import active_alarms
from agent.store.database import Store
from agent.times import HOUR_S, LATEST_S
from firmware_tests.evidence.gases import DECEMBER, Gases
from firmware_tests.evidence.site import QUARTER, outcome
from firmware_tests.evidence.test_commands import OZONE
from firmware_tests.stations import START_S, describe, simulated, stored
from userfiles.errors import InputError

SQRT3 = math.sqrt(3)


def drift(source):
    u = source.uncertainties() if isinstance(source, Record) else source.u
    return math.hypot(u["drift_zero"], u["drift_span"])


def expanded(source):
    return to_float(*source.expanded)


def month_of(site, channel):
    return ChannelMeans(site.store, "S1", channel, 0, LATEST_S).of("month")[0]


def test_a_month_that_ends_in_a_span_of_plus_14_percent_holds_the_truth(gases):
    gases.check(DECEMBER[0] - QUARTER, O3=(0, 0))
    gases.record_values(DECEMBER, O3=40)
    gases.check(DECEMBER[-1], O3=(0, 14))
    month = month_of(gases, "O3")
    assert (month.value(), month.code) == (40, "P")
    assert drift(month) == pytest.approx(3.2, abs=0.05) and month.u_systematic > 3.2
    assert 40 - expanded(month) < 35.1 and 7.5 <= expanded(month) <= 8.5
    assert 2 * math.hypot(month.u_random, month.u_systematic) == pytest.approx(
        2 * quadrature(month.u.values())
    )


def test_opposite_deviations_cancel_in_a_mean_and_equal_ones_do_not(tmp_path):
    months = []
    for second in (4, -4):
        (tmp_path / str(second)).mkdir()
        site = Gases(tmp_path / str(second))
        half = len(DECEMBER) // 2
        site.check(DECEMBER[0] - QUARTER, O3=(0, 4))
        site.check(DECEMBER[half - 1], O3=(0, 4), left={"O3": (0, second)})
        site.check(DECEMBER[-1], O3=(0, second))
        site.record_values(DECEMBER, O3=100)
        months.append(drift(month_of(site, "O3")))
        site.close()
    assert months[0] == pytest.approx(4) and months[1] < 0.2


@pytest.mark.parametrize("sign", [1, -1])
def test_a_zero_step_between_two_passing_checks_is_held(gases, sign):
    gases.check(1, O3=(0, 0))
    gases.record_values([1.5], O3=10 + sign * 6.8)
    gases.check(2, O3=(sign * 3.4, 0))
    record = gases.record(1.5, "O3")
    assert record.code == "A" and drift(record) == pytest.approx(6.8 / SQRT3)
    assert abs(record.value() - 10) < expanded(record)


@pytest.mark.parametrize("reads_no2", [True, False])
def test_no2_takes_the_difference_of_the_two_zeros(gases, reads_no2):
    gases.check(1, NO=(0, 0), NOx=(0, 0), **({"NO2": (0, None)} if reads_no2 else {}))
    gases.record_values([1.5], NO=10, NO2=27.3, NOx=42.6)
    gases.check(2, NO=(0, 0), NOx=(3.8, 0), **({"NO2": (3.8, None)} if reads_no2 else {}))
    record = gases.record(1.5, "NO2")
    assert drift(record) == pytest.approx(3.8 * 1.912 / SQRT3) and 9 <= expanded(record) <= 11


@pytest.mark.parametrize("seed", range(20))
def test_the_drift_terms_are_those_of_an_error_that_lies_evenly_between_the_two_checks(tmp_path, seed):
    chance = random.Random(seed)
    site = Gases(tmp_path, channels={"O3": {"drift": {"method": "bracketed"}}})
    ends = [(chance.uniform(-6, 6), chance.uniform(-9, 9)) for _ in range(2)]
    value = round(chance.uniform(0, 300), 1)
    site.check(1, O3=ends[0])
    site.record_values([1.5], O3=value)
    site.check(2, O3=ends[1])
    first, last = (
        2 * zero + value * (span / 100 if span > 0 else span / (100 + span)) for zero, span in ends
    )
    by_gtc = math.hypot((first + last) / 2, type_b.uniform(abs(last - first) / 2))
    assert drift(site.record(1.5, "O3")) == pytest.approx(by_gtc)
    site.close()


def test_a_deviation_that_the_last_check_left_counts_in_full(gases):
    gases.check(1, O3=(0, 4))
    gases.record_values([1.5], O3=100)
    assert drift(gases.record(1.5, "O3")) == pytest.approx(4)


def test_bracketed_revises_each_interval_once_and_forgets_a_bad_week(tmp_path):
    site = Gases(tmp_path, channels={"O3": {"drift": {"method": "bracketed"}}})
    for day, span in enumerate((0, 4.5, 0, 0.1, 0), 1):
        site.check(day, O3=(0, span))
        site.record_values([day + 0.5], O3=100)
    assert [site.record(day + 0.5, "O3").revision for day in range(1, 6)] == [1, 1, 1, 1, 0]
    assert drift(site.record(4.5, "O3")) == pytest.approx(0.1 / SQRT3)
    assert drift(site.record(5.5, "O3")) > 4.5 / SQRT3
    site.close()


@pytest.mark.parametrize("offset", [0, 2])
def test_nightly_checks_that_show_nothing_new_issue_no_revision(gases, offset):
    chance = random.Random(3)
    for day in range(1, 30):
        gases.check(day, O3=(offset + chance.gauss(0, 0.03), offset + chance.gauss(0, 0.03)))
        gases.record_values([day + 0.25], O3=5)
        gases.record_values([day + 0.5], O3=180)
    assert {record.revision for record in gases.store.records.latest("S1", "O3")} == {0}


@pytest.mark.parametrize(
    ("found", "applied", "code"),
    [(80, 100, "I"), (85, 100, "P"), (94.9, 100, "P"), (95, 100, "A"), (80, 80, "A"), (100, 90, "P")],
)
def test_a_converter_test_judges_no2_and_nox_like_a_span_check(tmp_path, found, applied, code):
    site = Gases(tmp_path, channels={"NO2": {"converter": {"applied_percent": applied}}})
    site.converter(1, applied)
    site.record_values([1.5], NO=100, NO2=382.4, NOx=535.7)
    site.converter(2, found)
    site.check(2.25, NO=(0, 0), NOx=(0, 0))
    site.record_values([2.5], NO=100, NO2=382.4, NOx=535.7)
    site.converter(3, applied)
    site.record_values([3.5], NO=100, NO2=382.4, NOx=535.7)
    assert [site.codes(1.5, 2.5, 3.5, channel=name) for name in ("NO", "NO2", "NOx")] == ["AAA"] + [
        code * 2 + "A"
    ] * 2
    site.close()


def test_nox_takes_the_converters_error_from_its_no2_or_else_from_itself(gases):
    gases.converter(1, 90)
    gases.record_values([1.5], NO2=90, NOx=450)
    gases.record_values([2.5], NOx=450)
    assert drift(gases.record(1.5, "NO2")) == pytest.approx(10) == drift(gases.record(1.5, "NOx"))
    assert drift(gases.record(2.5, "NOx")) == pytest.approx(50)


def test_a_passing_first_check_reaches_live_records_only(gases):
    gases.record_values([0.25], O3=100)
    gases.record_values([0.5], replayed=True, O3=100)
    gases.check(1, O3=(0, 4))
    assert [gases.record(day, "O3").revision for day in (0.25, 0.5)] == [1, 0]


@pytest.mark.parametrize(
    ("stated", "is_systematic"), [("systematic", True), ("year", True), ("month", False)]
)
def test_a_network_can_class_a_term(tmp_path, stated, is_systematic):
    site = Gases(tmp_path, channels={"O3": {"term_classes": {"sampling_filter": stated}}})
    site.record_values(DECEMBER, O3=100)
    expected = 3 / SQRT3 / (1 if is_systematic else math.sqrt(len(DECEMBER) / 4))
    assert month_of(site, "O3").u["sampling_filter"] == pytest.approx(expected)
    site.close()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"term_classes": {"watter": "random"}}, "'water'"),
        ({"term_classes": {"water": "sometimes"}}, "term_classes.water"),
        ({"shelter_temperature": "NO"}, "must name a channel in °C"),
        ({"shelter_temperature": "TT"}, "'T'"),
        ({"converter": {"applied_percent": 90}}, "converter"),
    ],
)
def test_a_wrong_key_is_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        Gases(tmp_path, channels={"O3": keys})


def test_the_shelters_departure_from_the_last_adjustment_replaces_the_stated_range(tmp_path):
    site = Gases(tmp_path, channels={"O3": {"shelter_temperature": "T"}})
    site.record_values([0.5], O3=100, T=25)
    site.check(1, O3=(0, 0), left={"O3": (0, 0)}, shelter_celsius=22)
    for day, celsius in ((1.25, 25), (1.5, 16), (1.75, None)):
        site.record_values([day], O3=100, **({"T": celsius} if celsius else {}))
    assumed, *measured = (
        site.record(day, "O3").uncertainties()["ambient_temperature"] for day in (0.5, 1.25, 1.5, 1.75)
    )
    # The default range is 20 K, adjusted at one end.
    per_kelvin = assumed / (20 / SQRT3)
    assert measured == pytest.approx([3 * per_kelvin, 6 * per_kelvin, assumed]) and per_kelvin > 0
    site.deliver()
    assert outcome(site.post) == outcome(site.store)
    site.close()


@pytest.mark.parametrize(("celsius", "is_raised"), [(30, False), (30.1, True), (10, False), (9.9, True)])
def test_the_daemon_notes_the_shelter_at_an_adjustment_and_raises_an_alarm_beyond_its_range(
    tmp_path, celsius, is_raised
):
    sensor = {
        "instrument": "plc",
        "unit": "°C",
        "register": {"table": "holding", "address": 0, "type": "float32", "order": "ABCD"},
    }
    description = describe(
        OZONE,
        instruments={"plc": {"protocol": "modbus-tcp", "port": "tcp://127.0.0.1:5020"}},
        channels={"T": sensor, "O3": {"shelter_temperature": "T"}},
        sequences={"hourly": {"at": "00:20"}},
    )
    with (
        simulated(tmp_path, description, ideal=True) as (station, bench, clock),
        Daemon(station, clock) as daemon,
    ):
        bench.analyser("T").shows = celsius
        daemon.run(START_S + HOUR_S)
    with Store(station.data_dir) as store:
        [run] = store.documents.between(station.id, "calibration")
        assert run.body["channels"]["O3"]["shelter_celsius"] == celsius
        assert ("shelter:T" in [alarm.key for alarm in active_alarms(store, station.id)]) == is_raised
    assert stored(station.data_dir, "O3")[-1].shelter == round(100 * celsius)


def test_a_small_step_that_matters_to_u_is_something_new(gases):
    gases.check(1, O3=(2, 0))
    gases.record_values([1.5], O3=5)
    gases.check(2, O3=(2.4, 0))
    assert drift(gases.record(1.5, "O3")) == pytest.approx(2 * math.sqrt((4 + 4.8 + 5.76) / 3))

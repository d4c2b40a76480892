"""`correct`, by the checks and by a gain and an offset."""

import json
import math

import pytest

from agent.evidence.measured import as_measured
from agent.export.means import ChannelMeans
from agent.times import LATEST_S
from agent.uplink import wire
from firmware_tests.evidence.gases import DECEMBER, Gases
from firmware_tests.evidence.site import QUARTER, at, outcome
from firmware_tests.evidence.test_measured_drift import drift

SQRT3 = math.sqrt(3)
STANDARD = {"name": "B1", "values": {"O3": 400}, "U_percent": 6, "certificate": "", "expires": None}
DAYS = "--from", "2026-01-19", "--to", "2026-02-10", "--reason", "drift"


def correct(site, day, from_day, to_day, *channels, figures=None, at_post=False):
    desk = site.desk(day, at_post)
    decision = desk.on_range("correct", list(channels or ["O3"]), [], at(from_day), at(to_day))
    return desk.enter(
        desk.by_figures(decision, *figures) if figures else desk.from_checks(decision), "AB", "drift"
    )


@pytest.fixture
def in_ppb(tmp_path):
    site = Gases(tmp_path, channels={"O3": {"unit": "ppb", "fmul": -3}})
    yield site
    site.close()


def test_the_worked_example_and_what_it_leaves(in_ppb):
    in_ppb.check(0, O3=(0, 0), standard=STANDARD)
    in_ppb.record_values([3.5, 7, 14], O3=50)
    before = outcome(in_ppb.store)
    in_ppb.check(14, O3=(2, -5), standard=STANDARD)
    assert [in_ppb.record(day, "O3").value() for day in (7, 14)] == [50, 50]
    correct(in_ppb, 15, 0, 14)
    records = [in_ppb.record(day, "O3") for day in (3.5, 7, 14)]
    assert [(each.value(), each.code) for each in records[1:]] == [(50.256, "O"), (50.526, "O")]
    for record, share in zip(records, (0.75, 0.5, 1)):
        change = 2 - record.value() * 5 / 95
        assert drift(record) == pytest.approx(share * abs(change) / SQRT3)
        assert record.uncertainties()["span_gas"] == pytest.approx(0.03 * record.value())
        assert as_measured(record).steps == before["O3", record.end_s][0]


def test_what_a_correction_leaves_is_systematic_and_replaces_the_measured_drift(gases):
    gases.check(DECEMBER[0] - QUARTER, O3=(0, 0))
    gases.record_values(DECEMBER, O3=40)
    gases.check(DECEMBER[-1], O3=(0, 14))
    correct(gases, 1, DECEMBER[0] - QUARTER, DECEMBER[-1])
    month = ChannelMeans(gases.store, "S1", "O3", 0, LATEST_S).of("month")[0]
    assert (month.code, month.value()) == ("O", pytest.approx(40 * math.log(1.14) / 0.14, abs=0.06))
    assert drift(month) == pytest.approx(0.75 * 0.14 * month.value() / SQRT3, rel=0.01)


def test_records_that_cannot_be_corrected_are_left_alone_and_counted(gases):
    gases.record_values([day + 0.5 for day in range(6)], O3=40)
    for day, keys in enumerate(
        ({}, {"O3": (0, 8)}, {"gas": 300}, {"gas": 300, "O3": (0, -100)}, {"gas": 300}), 1
    ):
        gases.check(day, **({"O3": (0, 0)} | keys))
    done = correct(gases, 7, 0, 6)
    assert gases.codes(*(day + 0.5 for day in range(6)), channel="O3") == "AOPIIA"
    assert sorted(done.left_alone.values()) == [1, 2, 2]


def test_no2_is_corrected_for_its_own_zero_the_shared_span_and_the_converter(gases):
    gases.converter(0.5, 90)
    for day in (1, 2):
        gases.check(day, NO=(1, 4), NOx=(3, 4))
    # The air holds 50 nmol/mol of NO and 100 of NO2.
    no, no2 = 1 + 1.04 * 50, 2 + 0.94 * 100
    gases.record_values([1.5], NO=1.247 * no, NO2=1.912 * no2, NOx=1.912 * (no + no2))
    correct(gases, 3, 1, 2, "NO", "NO2", "NOx")
    values = [gases.record(1.5, name).value() for name in ("NO", "NO2", "NOx")]
    assert values == pytest.approx([1.247 * 50, 1.912 * 100, 1.912 * 150], rel=0.005)
    assert gases.codes(1.5, channel="NO2") == "O"
    corrected = gases.record(1.5, "NO2")
    gases.converter(4, 70)
    marked = gases.record(1.5, "NO2")
    assert (marked.steps, marked.code) == (corrected.steps, "I")
    assert (
        marked.uncertainties()["correction_converter"]
        > 30
        > corrected.uncertainties()["correction_converter"]
    )


def test_a_correction_lapses_beside_a_withdrawn_check_with_an_alarm(gases):
    runs = [gases.check(day, O3=(0, day)) for day in (1, 2, 3, 4)]
    gases.record_values([1.5, 2.5, 3.5], O3=100)
    done = correct(gases, 5, 1, 4)
    gases.withdraw(6, runs[1])
    assert gases.codes(1.5, 2.5, 3.5, channel="O3") == "AAO"
    assert gases.record(1.5, "O3").value() == 100 and runs[1] in gases.alarms()[f"correction:{done.digest}"]
    correct(gases, 7, 1, 4)
    assert (gases.codes(1.5, 2.5, 3.5, channel="O3"), gases.alarms()) == ("OOO", {})


def test_the_later_correction_stands_from_the_measured_value_and_a_later_failure_still_marks(gases):
    gases.record_values([0.5, 1.5], O3=100)
    gases.check(1, O3=(0, 8), left={"O3": (0, 0)})
    before = outcome(gases.store)
    first = correct(gases, 1.75, 0, 1.5, figures=(0.5, 2, None, None))
    second = correct(gases, 1.75, 0, 1.5, figures=(1.1, 2, -4, 3))
    record = gases.record(0.5, "O3")
    assert (record.value(), gases.codes(0.5, 1.5, channel="O3")) == (106, "OO")
    assert [record.uncertainties()[f"correction_{name}"] for name in ("gain", "offset")] == pytest.approx(
        [1.1, 1.5]
    )
    failed = gases.check(2, O3=(0, 8))
    assert (gases.record(1.5, "O3").value(), gases.codes(0.5, 1.5, channel="O3")) == (106, "OP")
    gases.withdraw(3, second.digest)
    assert gases.record(0.5, "O3").value() == 50
    for digest in (first.digest, failed):
        gases.withdraw(3, digest)
    assert outcome(gases.store) == before


def test_a_correction_applies_once_when_both_ends_have_decided(gases):
    gases.record_values([0.5, 0.75], O3=100)
    correct(gases, 1, 0, 1, figures=(1.1, 2, None, None))
    gases.deliver()
    at_post = correct(gases, 2, 0, 0.5, figures=(1.2, 2, None, None), at_post=True)
    assert [gases.record(day, "O3", at_post=True).value() for day in (0.5, 0.75)] == [120, 110]
    gases.withdraw(3, at_post.digest, at_post=True)
    assert outcome(gases.post) == outcome(gases.store)


def test_only_a_corrected_record_needs_a_newer_post(gases):
    gases.record_values([0.5, 1.5], O3=100)
    gases.check(2, O3=(3, 8))
    correct(gases, 3, 0, 1, figures=(None, None, 1, 1))
    _, rows = wire.pack_records([gases.record(day, "O3") for day in (0.5, 1.5)])
    assert len(rows[0]) == 13 and len(rows[1]) <= 12


def test_the_command_previews_corrects_explains_and_exports(gases, aqstation):
    path = gases.station.path
    gases.check(0, O3=(0, 0))
    gases.record_values([7 + QUARTER * n for n in range(1, 5)] + [15], O3=107)
    gases.check(14, O3=(0, 14))
    preview = aqstation("correct", path, "--channel", "O3", *DAYS, "--from-checks", "--dry-run")
    assert "4 from P to O" in preview.stdout and "becomes 100 ±" in preview.stdout
    assert "1 records are left alone" in preview.stderr and gases.codes(7 + QUARTER, channel="O3") == "P"
    done = aqstation("correct", path, "--channel", "O3", *DAYS, "--from-checks", "--json")
    assert json.loads(done.stdout)["changed"] == 4

    def first(*options):
        return json.loads(aqstation("export", path, "--format", "jsonl", *options).stdout.splitlines()[0])

    assert (first()["value"], first()["measured"]["value"], first("--as-measured")["value"]) == (
        100,
        107,
        107,
    )
    assert (first("--period", "hour")["code"], first("--period", "hour")["value"]) == ("O", 100)
    story = aqstation("explain", path, "O3", "2026-01-26T00:15").stdout
    assert "corrected (O)" in story and "Measured:   107.0" in story and "by the checks: drift" in story
    assert json.loads(aqstation("report", path, "--year", 2026, "--json").stdout)["channels"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("O3", "give either"),
        ("O3 --from-checks --gain 1 --U-percent 1", "give either"),
        ("O3 --gain 1.1", "a gain needs its uncertainty"),
        ("O3 --offset 1", "an offset needs its uncertainty"),
        ("O3 --gain 0 --U-percent 1", "between 0.1 and 10"),
        ("O3 --gain nan --U-percent 1", "between 0.1 and 10"),
        ("O3 --gain 1,1 --U-percent 1", "decimal point"),
        ("O3 --offset 1 --U -1", "between 0 and"),
        ("O3 T --offset 1 --U 1", "at once"),
        ("PM10 --from-checks", "no zero and span check"),
    ],
)
def test_a_wrong_correction_is_refused(gases, aqstation, options, cause):
    gases.record_values([0.5], O3=100, PM10=20)
    done = aqstation("correct", gases.station.path, *DAYS, "--channel", *options.split())
    assert done.returncode == 2 and cause in done.stderr
    assert not list(gases.store.documents.between("S1", "decision"))


def test_a_replayed_code_o_stays_o_and_is_not_corrected_again(gases, aqstation, tmp_path):
    rows = "".join(f"2026-01-20T10:{minute:02}:00Z,50,O\n" for minute in range(15))
    (tmp_path / "log.csv").write_text("time,O3,code\n" + rows)
    assert aqstation("replay", gases.station.path, tmp_path / "log.csv", "--unit", "O3=ug/m3").returncode == 0
    for day in (1, 2):
        gases.check(day, O3=(0, 3))
    assert correct(gases, 3, 1, 2).count == 0
    [record] = gases.store.records.latest("S1", "O3")
    assert (record.value(), record.code) == (50, "O")


@pytest.mark.parametrize(
    ("spans", "read"),
    [({"NO": (0, 0), "NOx": (0, 20)}, 120), ({"NO": (0, 0), "NOx": (0, 0), "NO2": (0, -20)}, 80)],
)
def test_no2_goes_by_the_span_that_made_it_and_counts_the_converter_once(gases, spans, read):
    gases.converter(0.5, min(read, 100))
    for day in (1, 2):
        gases.check(day, **spans)
    gases.record_values([1.5], NO=0, NO2=read)
    assert drift(gases.record(1.5, "NO2")) == pytest.approx(24 if read > 100 else 20)
    correct(gases, 3, 1, 2, "NO2")
    assert gases.record(1.5, "NO2").value() == 100


def test_no_shows_in_no2_where_the_two_spans_differ_and_u_holds_it(gases):
    for day in (1, 2):
        gases.check(day, NO=(0, 0), NOx=(0, 4))
    gases.record_values([1.5], NO=500, NO2=1.04 * 20 + 0.04 * 500 * 1.912 / 1.247)
    assert gases.record(1.5, "NO2").uncertainties()["span_mismatch"] == pytest.approx(31.5, rel=0.02)
    correct(gases, 3, 1, 2, "NO2")
    assert gases.record(1.5, "NO2").uncertainties()["span_mismatch"] > gases.record(1.5, "NO2").value() - 20


def test_no2_is_left_alone_where_its_two_zeros_disagree(gases):
    for day in (1, 2):
        gases.check(day, NO=(0, 0), NOx=(3.8, 0), NO2=(0, None))
    gases.record_values([1.5], NO2=27.3)
    assert correct(gases, 3, 1, 2, "NO2").left_alone.total() == 1


@pytest.mark.parametrize(
    ("value", "figures", "factor"), [(200, (None, None, -190, 1), 1), (6, (5, 1, None, None), 5)]
)
def test_the_errors_of_what_was_read_stay_after_a_gain_or_an_offset(gases, value, figures, factor):
    gases.check(0.25, O3=(3, 0))
    gases.record_values([0.5], O3=value)
    before = gases.record(0.5, "O3").uncertainties()
    correct(gases, 1, 0, 1, figures=figures)
    after = gases.record(0.5, "O3").uncertainties()
    assert all(after[name] == pytest.approx(factor * u) for name, u in before.items() if name != "rounding")

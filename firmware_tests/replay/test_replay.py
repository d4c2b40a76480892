import csv
import gzip
from collections import defaultdict
from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal
from operator import attrgetter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core.averaging import Recorder
from agent.core.basis import Sample
from agent.replay import replayer as replay_module
from agent.replay.bulk_conversion import Column
from agent.station.storage import open_store
from agent.store.bases import seal
from agent.store.outbox import Outbox
from agent.times import format_time

TEN = 1579255200  # date -u -d 2020-01-17T10:00 +%s
STATION = '[station]\nid = "FR00001"\n[channels.O3]\ninput_unit = "ppb"\n[channels.NO]\n'


def log(values, start_s=TEN, step_s=60, header="time,o3"):
    rows = (f"{format_time(start_s + at * step_s)},{value}\n" for at, value in enumerate(values))
    return header + "\n" + "".join(rows)


class Bench:
    def __init__(self, folder, aqstation):
        self.folder, self.aqstation = folder, aqstation
        (folder / "station.toml").write_text(STATION)
        self.station = load_station(folder / "station.toml")

    def replay(self, text, *options, status=0):
        (self.folder / "log.csv").write_text(text, encoding="utf-8")
        done = self.aqstation("replay", self.station.path, self.folder / "log.csv", *options)
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout

    def records(self):
        """(minutes after ten, value, code, n, n_expected, revision) of each standing ozone record."""
        with open_store(self.station) as store:
            return [
                ((r.end_s - TEN) // 60, r.value(), r.code, r.n, r.n_expected, r.revision)
                for r in store.records.latest("FR00001", "O3")
            ]

    def backlog(self):
        with open_store(self.station) as store:
            return store.outbox.backlog()[0]

    def measure(self, start_s, readings, close=True):
        basis = build_basis(self.station, self.station.channel("O3"))
        samples = [basis.sample(start_s + 10 * at, text) for at, text in enumerate(readings)]
        recorder = Recorder([basis], start_s)
        for sample in samples:
            recorder.add(sample)
        with open_store(self.station) as store, store.transaction():
            store.samples.add("FR00001", samples)
            if close:
                store.outbox.issue("FR00001", recorder.close()[0])


@pytest.fixture
def bench(tmp_path, aqstation):
    return Bench(tmp_path, aqstation)


def test_gaps_completeness_and_repeat(bench):
    text = log([10] * 12 + [-9999, "NA", ""]) + log([20] * 11, TEN + 1800, header="")
    summary = bench.replay(text)
    assert "3 new" in summary and "1 samples coded B" in summary and "No column found for: NO" in summary
    expected = [(15, 20.0, "A", 12, 15, 0), (30, None, "N", 0, 15, 0), (45, None, "N", 11, 15, 0)]
    assert bench.records() == expected
    assert "0 new, 0 revised, 3 unchanged" in bench.replay(text)
    assert (bench.records(), bench.backlog()) == (expected, 3)


@pytest.mark.parametrize(
    ("header", "options", "first_end"),
    [("time,O3", [], 15), ("start,O3", [], 15), ("end,O3", [], 0), ("time,O3", ["--stamp", "end"], 0)],
)
def test_stamps_with_a_step_of_one_period(bench, header, options, first_end):
    bench.replay(log([1, 2], step_s=900, header=header), *options)
    assert bench.records() == [(first_end, 2.0, "A", 1, 1, 0), (first_end + 15, 4.0, "A", 1, 1, 0)]


@pytest.mark.parametrize(
    ("column", "options", "value"),
    [
        ("O3 (µg/m³)", [], 0.5),
        ("O3_ppm", [], 1000),
        ("O3\uff08ppm\uff09", [], 1000),
        ("O3 [ug.m-3]", [], 0.5),
        ("O3", ["--unit", "O3=mg/m3"], 500),
    ],
)
def test_units(bench, column, options, value):
    bench.replay(log([0.5] * 15, header=f"time,{column}"), *options)
    assert bench.records()[0][1] == value


def test_files_merge_and_corrections_revise(bench):
    first, second = log([10] * 5), log([40] * 10, TEN + 300)
    for text in (first, second, first, second):
        bench.replay(text)
    assert bench.records() == [(15, 60.0, "A", 15, 15, 1)]
    bench.replay(log([25] * 5))
    assert bench.records() == [(15, 70.0, "A", 15, 15, 2)]
    for other in (log([1] * 3, step_s=300), log([1] * 15, TEN + 30)):
        assert "1 periods left alone (stored with another step" in bench.replay(other)
    assert bench.records() == [(15, 70.0, "A", 15, 15, 2)]


def test_live_data_is_left_alone_and_an_empty_period_is_filled(bench):
    bench.measure(TEN, ["1"] * 90)
    bench.measure(TEN + 900, ["1"])
    bench.measure(TEN + 1800, [None] * 90)
    bench.measure(TEN + 2700, ["1"], close=False)
    assert "3 periods left alone (live data)" in bench.replay(
        log([10] * 35) + log([10] * 15, TEN + 2700, header="")
    )
    bench.replay(log([10] * 10, TEN + 2100))
    assert bench.records() == [
        (15, 2.0, "A", 90, 90, 0),
        (30, None, "N", 1, 90, 0),
        (45, 20.0, "A", 15, 15, 2),
    ]


def test_an_open_period_is_not_written(bench, monkeypatch):
    monkeypatch.setattr("time.time", lambda: TEN + 1799)
    assert "Not written: 25 rows" in bench.replay(log([10] * 40))
    assert bench.records() == [(15, 20.0, "A", 15, 15, 0)]


def test_an_interrupted_replay_is_completed_by_the_next(bench, monkeypatch):
    issue = Outbox.issue

    def failing(outbox, station, record):
        if record.end_s > TEN + 900:
            raise OSError("disk full")
        issue(outbox, station, record)

    with monkeypatch.context() as patch:
        patch.setattr(replay_module, "BATCH_RECORDS", 1)
        patch.setattr(Outbox, "issue", failing)
        bench.replay(log([10] * 30), status=1)
    assert "1 new, 0 revised, 1 unchanged, of which 2 usable" in bench.replay(log([10] * 30))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (log([1] * 40 + ["x"]), [], "line 42: column 'o3': 'x' is not a number"),
        (log(["1,ppb", "1,ppm"], header="time,O3,unit"), [], "line 3: the unit of 'O3' changes"),
        (log(["1,O3", "1,NO"], header="time,O3,channel"), [], "one channel only"),
        (log(["1,A", "1,17"], header="time,O3,status"), [], "--ignore-codes"),
        ("All values in ug/m3\n" + log([1, 2]), [], "give --unit"),
        *(
            (log([1, 2], header=f"time,{name}"), ["--column", f"O3={name}"], "give --unit")
            for name in ("O3 µg/Nm3", "O3_ug", "O3 microg/m3")
        ),
        (log([1]), [], "single row"),
        ("Date,Time,O3\n46041,12:00,1\n", [], "'46041' is a spreadsheet's day number"),
        (log([1, 2], step_s=3600), [], "3600 s is longer than"),
        (log([1, 2], step_s=420), [], "420 s does not divide"),
        (log([1, 2], TEN + 420, 900), [], "straddle"),
        (log([1] * 15) + log([1] * 9, TEN + 900, 300, ""), [], "line 19: the step changes"),
        (log([1] * 15) + log([1] * 9, TEN + 900, 10, ""), [], "line 19: the step changes"),
        (log([1, 2]) + "2021-01-17T10:02:00Z,3", [], "line 4: is 366 days"),
        (log([1, 2], header="time,dust"), [], "no column is named after a channel"),
        (log([1, 2], header="time,NO"), [], "give --unit NO="),
        (log([1, 2], header="time,O3 (mV)"), [], "'mV' does not convert"),
        (log([1, 2], header="time,O3_ppm"), ["--unit", "O3=ppb"], "the header says ppm"),
        (log([1, 2], header="start,O3"), ["--stamp", "end"], "--stamp says end"),
        (log([1, 2]), ["--column", "03=o3"], "unknown channel '03'"),
        (log([1, 2]), ["--timezone", "Paris"], "unknown time zone"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_refused_file_leaves_no_store(bench, text, options, message):
    assert message in bench.replay(text, *options, status=2)
    assert not bench.station.data_dir.exists()


def test_a_unit_column_is_honoured(bench):
    bench.replay(log(["O3,10,ug/m3,A"] * 15, header="time,channel,value,unit,code"), "--column", "O3=value")
    assert bench.records() == [(15, 10.0, "A", 15, 15, 0)]


@pytest.mark.parametrize("name", ["code", "O3 code", "état"])
def test_codes_are_honoured(bench, name):
    text = log(
        ["10,A", "10,R", "10,O"] * 4 + ["400,C", "0,Z", "7,I"] + ["5,M"] * 15, header=f"time,O3,{name}"
    )
    bench.replay(text)
    assert bench.records() == [(15, 20.0, "O", 12, 15, 0), (30, 10.0, "M", 0, 15, 0)]
    bench.replay(text, "--ignore-codes")
    assert bench.records()[1] == (30, 10.0, "A", 15, 15, 1)


@pytest.mark.parametrize(("wrong", "right"), [("start", "end"), ("end", "start")])
def test_a_corrected_stamp_warns_of_what_is_left(bench, wrong, right):
    text = log([1, 2, 3], step_s=900)
    assert "Warning" not in bench.replay(text, "--stamp", wrong)
    assert "Warning: the sample at" in bench.replay(text, "--stamp", right)


def test_periods_of_two_lengths_never_overlap(bench):
    bench.station.path.write_text(STATION.replace("[channels.O3]", "period_seconds = 3600\n[channels.O3]"))
    bench.replay(log([1] * 60))
    bench.station.path.write_text(STATION)
    assert "4 periods left alone" in bench.replay(log([1] * 75))
    assert [record[0] for record in bench.records()] == [60, 75]


def test_the_codes_of_another_gas_do_not_apply(bench):
    bench.replay(log(["10,A,Z"] * 15, header="time,O3,O3 code,SO2 code"))
    assert bench.records() == [(15, 20.0, "A", 15, 15, 0)]


def test_a_companion_comes_from_the_file_or_the_store(bench, monkeypatch):
    def linked(station, channel, *rest):
        basis, other = build_basis(station, channel, *rest), build_basis(station, station.channel("O3"))
        link = {"channel": "O3", "unit": other.unit, "fmul": other.fmul}
        link |= {"gain": 1, "efficiency": 1, "assumed_ratio": 1}
        return seal(basis.settings | {"companion": link}) if channel.name == "NO" else basis

    def companion():
        with open_store(bench.station) as store:
            record = store.records.at("FR00001", "NO", TEN + 900)
            return record.companion_value(), record.revision

    monkeypatch.setattr("agent.cli.replay.build_basis", linked)
    bench.replay(log(["1,10"] * 15, header="time,NO_ppb,O3"))
    assert companion() == (20.0, 0)
    bench.replay(log([30] * 15))
    for _ in range(2):
        bench.replay(log([1] * 15, header="time,NO_ppb"))
        assert companion() == (60.0, 1)


def test_jittering_stamps(bench):
    times_s = [TEN + 10 * at + (1, 1, 0, -2, 2, -1, 0)[at % 7] for at in range(180) if at != 100]
    assert "Step 10 s" in bench.replay("time,O3\n" + "".join(f"{format_time(t)},1\n" for t in times_s))
    assert bench.records() == [(15, 2.0, "A", 90, 90, 0), (30, 2.0, "A", 89, 90, 0)]


def test_a_gap_between_campaigns_is_left_unfilled(bench):
    assert "1 very long gaps" in bench.replay(log([1] * 15) + log([1] * 15, TEN + 200 * 86400, header=""))
    assert [record[0] for record in bench.records()] == [15, 200 * 1440 + 15]


def test_converting_in_bulk_equals_converting_one_by_one(bench):
    fields = attrgetter(*Sample.__slots__)
    numbers = st.integers(0, 12).flatmap(lambda places: st.decimals(-100, 3000, places=places))

    @given(st.lists(numbers), st.sampled_from(["O3", "NO"]), st.sampled_from(["ppb", "ppm", "ug/m3"]))
    def check(values, channel, unit):
        basis = build_basis(bench.station, bench.station.channel(channel), 60, unit)
        texts = [f"{value:f}" for value in values] + ["9999", "-999.90", "0.0000005", "-0.0000005"]
        for column in (texts, *([text] for text in texts)):
            expected = [fields(basis.sample(at, text)) for at, text in enumerate(column)]
            converted = Column(basis, range(len(column) + 1), [*column, None]).samples()
            assert list(map(fields, converted)) == expected

    check()


def test_real_ozone_equals_a_decimal_calculation(bench, reference_data):
    path = reference_data / "data" / "jrc_RefData.csv.gz"
    by_end = defaultdict(list)
    with gzip.open(path, "rt") as file:
        for row in csv.DictReader(file):
            if row["Ref.O3"] != "NA":
                time_s = int(datetime.fromisoformat(row["date"]).replace(tzinfo=UTC).timestamp())
                by_end[(time_s - TEN) // 900 * 15 + 15].append(2 * Decimal(row["Ref.O3"]))
    expected = {
        end: (float((sum(values) / len(values)).quantize(Decimal("0.1"), ROUND_HALF_UP)), len(values))
        for end, values in by_end.items()
        if len(values) >= 12
    }
    done = bench.aqstation("replay", bench.station.path, path, "--column", "O3=Ref.O3")
    assert "1204 usable" in done.stdout, done.stderr
    assert len(expected) == 1204
    assert {end: (value, n) for end, value, code, n, *_ in bench.records() if code == "A"} == expected

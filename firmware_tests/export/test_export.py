import csv
import io
import json
import math
import re
from decimal import ROUND_UP, Context, Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from agent.export.csv_writer import as_inert_text
from agent.export.rows import shown_uncertainties
from agent.post.server import PostServer
from agent.store.database import Store
from firmware_tests.uplink.network import STATION, TEN_O_CLOCK_S, Network, drain, record

HEADER = "station,channel,end,value,unit,code,n,n_expected,U,seq,revision,replayed,period_seconds"


@pytest.fixture
def network(tmp_path):
    network = Network(tmp_path)
    no, temperature = network.basis(), network.basis("T")
    network.issue([record(temperature, 0, -150), record(no, 1, None, "N"), record(no, 0, 1), record(no)])
    return network


@pytest.fixture
def jsonl(aqstation, network):
    def run(*words):
        done = aqstation("export", network.station_file, "--format", "jsonl", *words)
        return [json.loads(line) for line in done.stdout.splitlines()]

    return run


def test_json_lines(jsonl):
    no, temperature, absent = jsonl()
    u = no.pop("u")
    assert no.pop("U") == float(Context(2, ROUND_UP).create_decimal(2 * math.hypot(*u.values())))
    # 4 nmol/mol × 1.247 / √3; 5 % of 16.6 / √3; 0.1 / 2√3.
    assert (u["drift_zero"], u["drift_span"], u["rounding"]) == (2.88, 0.4792, 0.02887)
    assert no == {
        "station": STATION,
        "channel": "NO",
        "end": "2026-01-19T10:00:00Z",
        "value": 16.6,
        "unit": "ug/m3",
        "code": "A",
        "n": 90,
        "n_expected": 90,
        "seq": 4,
        "revision": 1,
        "replayed": False,
        "period_seconds": 900,
    }
    assert (temperature["value"], temperature["U"], temperature["u"]) == (-1.5, None, {})
    assert (absent["value"], absent["U"], absent["u"], absent["code"]) == (None, None, {}, "N")


def test_a_coarse_value_is_a_number(network, jsonl):
    network.issue([record(network.basis(fmul=2), 5, 12)])
    assert jsonl()[-1]["value"] == 1200


def test_selection(jsonl):
    assert [row["value"] for row in jsonl("--channel", "NO", "--all-revisions")] == [0.1, 16.6, None]
    assert [row["code"] for row in jsonl("--from", "2026-01-19T10:00")] == ["N"]
    assert [row["channel"] for row in jsonl("--to", "2026-01-19T11:00+01:00")] == ["NO", "T"]


def test_csv_plain_and_french(network, aqstation, tmp_path):
    plain = aqstation("export", network.station_file, "--channel", "T").stdout
    assert plain == f"{HEADER}\nFR04143,T,2026-01-19T10:00:00Z,-1.50,°C,A,90,90,,1,0,0,900\n"
    aqstation("export", network.station_file, "--channel", "T", "--french", "--output", tmp_path / "t.csv")
    header = HEADER.replace(",", ";").replace("end", "end (UTC)")
    french = f"\ufeff{header}\r\nFR04143;T;19/01/2026 10:00:00;-1,50;°C;A;90;90;;1;0;0;900\r\n"
    assert (tmp_path / "t.csv").read_bytes() == french.encode()
    rows = csv.DictReader(io.StringIO(aqstation("export", network.station_file).stdout))
    assert [row["u_drift_span"] for row in rows] == ["0.4792", "", ""]


def test_samples(network, jsonl):
    basis = network.basis()
    with Store(network.folder / "data") as store, store.transaction():
        store.samples.add(
            STATION, [basis.sample(TEN_O_CLOCK_S - 10, "16.5892"), basis.sample(TEN_O_CLOCK_S, "nan")]
        )
    good, bad = jsonl("--period", "sample")
    assert (good["time"], good["value"], good["u_drift"]) == ("2026-01-19T09:59:50Z", 16.5892, 2.919)
    assert (bad["value"], bad["code"], bad["u_acquisition"]) == (None, "B", None)
    assert jsonl("--period", "sample", "--to", "2026-01-19T10:00") == [good]
    assert jsonl("--period", "sample", "--channel", "T") == []


def test_the_post_exports_what_the_station_does(network, aqstation):
    empty = aqstation("export", network.post_file)
    assert (empty.returncode, empty.stdout) == (0, HEADER + "\n") and "nothing is stored" in empty.stderr
    assert not (network.folder / "post-data").exists()
    with PostServer(network.post()) as post:
        drain(network.sender(post.url))
    at_post = aqstation("export", network.post_file, "--station", STATION).stdout
    assert at_post == aqstation("export", network.station_file).stdout and at_post.count("\n") == 4
    refusal = aqstation("export", network.post_file, "--period", "sample")
    assert refusal.returncode == 2 and "stay at the station" in refusal.stderr


@pytest.mark.parametrize(
    "words, cause",
    [
        ("--channel no", "nearest known one is 'NO'"),
        ("--station FR1", "unknown station"),
        ("--from 19/01/2026", "--from"),
        ("--from 2026-01-19 --to 2026-01-19", "later"),
        ("--french --format jsonl", "CSV only"),
        ("--output data/store.sqlite", "would overwrite"),
        ("--output absent/out.csv", "cannot be written"),
    ],
)
def test_wrong_options(network, aqstation, monkeypatch, words, cause):
    monkeypatch.chdir(network.folder)
    done = aqstation("export", network.station_file, *words.split())
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def test_a_failed_export_leaves_the_old_file(network, aqstation, monkeypatch, tmp_path):
    def full_disk(*_):
        raise OSError("No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr("agent.export.rows.record_row", full_disk)
    assert aqstation("export", network.station_file, "--output", tmp_path / "out.csv").returncode == 1
    assert [path.read_text() for path in tmp_path.glob("*out.csv*")] == ["old"]


def test_names_are_not_formulas(network, aqstation):
    network.issue([record(network.basis("T", channel="=1+1", unit="@a;-b"), 9, -5)])
    last = aqstation("export", network.station_file).stdout.splitlines()[-1]
    assert last.startswith("FR04143,'=1+1,2026-01-19T12:15:00Z,-0.05,'@a;'-b,")


@given(st.text('=+-@ ,;"\t\na'))
def test_no_piece_of_a_text_starts_a_formula(text):
    inert = as_inert_text(text)
    assert inert.replace("'", "") == text
    assert not any(piece.lstrip(' "').startswith(tuple("=+-@")) for piece in re.split("[,;\t\n]", inert))


@given(st.lists(st.floats(1e-4, 1e4), min_size=1, max_size=20))
@example([1.70004])
@example([1.20206, 1.20207])
def test_shown_terms_give_the_same_expanded_uncertainty(terms):
    def expanded(values):
        return Context(2, ROUND_UP).create_decimal(f"{2 * math.hypot(*values):.10g}")

    shown = list(shown_uncertainties({str(place): u for place, u in enumerate(terms)}).values())
    assert expanded(shown) == expanded(terms)
    assert all(
        len(u.as_tuple().digits) <= 4 and abs(u / Decimal(t) - 1) < 0.0011 for u, t in zip(shown, terms)
    )

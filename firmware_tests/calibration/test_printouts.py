import json

import pytest

from agent.config.limits import default_limits
from agent.store.alarms import log_event, raise_alarm
from agent.store.database import Store

START_S = 1_767_225_600  # 2026-01-01
MARKUP = "<b>bold</b>"


def check(day, failure=""):
    """The span drifts by 0.4 % a day, so it passes 5 % at noon on 13 January."""
    time_s = START_S + day * 86400
    plateaus = [
        {
            "gas": gas,
            "role": "",
            "expected": {"O3": expected},
            "start_s": time_s + offset_s,
            "measure_from_s": time_s + offset_s + 200,
            "end_s": time_s + offset_s + 300,
            "stable": None,
            "n_expected": 10,
            "values": {"O3": [value] * 10},
        }
        for gas, offset_s, expected, value in (("zero", -600, 0, 0), ("span", -300, 200, 200 + 0.8 * day))
    ]
    channel = {"pollutant": "O3", "model": None, "unit": "ppb", "nano_per_unit": 10**9, "per_test_unit": 1}
    return {
        "sequence": MARKUP,
        "test": "check",
        "standard": {
            "name": MARKUP,
            "values": {"O3": 200},
            "U_percent": 2,
            "certificate": "C-7",
            "expires": None,
        },
        "channels": {"O3": channel | {"limits": default_limits("O3")}},
        "trigger": "command",
        "operator": MARKUP,
        "note": MARKUP,
        "start_s": time_s - 600,
        "end_s": time_s,
        "failure": failure,
        "plateaus": plateaus,
        "trace": {"O3": [[time_s - 600, 0], [time_s, 200]]},
    }


def store_run(folder, body):
    with Store(folder / "post-data") as store, store.transaction():
        return store.documents.add("FR04143", "calibration", body["end_s"], body).digest


@pytest.fixture
def post(tmp_path):
    (tmp_path / "post.token").write_text("a-token-for-the-tests-only-0123456789")
    (tmp_path / "post.toml").write_text('[post]\n[stations.FR04143]\ntoken_file = "post.token"\n')
    for day in range(8):
        store_run(tmp_path, check(day))
    return tmp_path / "post.toml"


@pytest.mark.parametrize(
    ("body", "verdict"), [(check(9), "passed"), (check(14), "failed"), (check(9, MARKUP), "incomplete")]
)
def test_report(aqstation, post, tmp_path, body, verdict):
    run_id = store_run(tmp_path, body)[:8]
    assert aqstation("history", post, "--run", run_id, "--html", tmp_path / "run.html").returncode == 0
    page = (tmp_path / "run.html").read_text("utf-8")
    for text in (f"Verdict: {verdict}", "C-7", "(unconfirmed)", "<svg", "&lt;b&gt;bold"):
        assert text in page
    assert MARKUP not in page


def test_control_chart_names_the_day_of_the_limit(aqstation, post, tmp_path):
    said = aqstation("history", post, "--channel", "O3", "--html", tmp_path / "chart.html").stdout
    page = (tmp_path / "chart.html").read_text("utf-8")
    for text in (said, page):
        assert "+0.4 % a day" in text
        assert "action limit on 2026-01-13" in text
    assert "action limit -5" in page
    result = json.loads(aqstation("history", post, "--channel", "O3", "--json").stdout)
    assert result["trend"]["span"]["slope_per_day"] == pytest.approx(0.4)


def test_log(aqstation, post, tmp_path):
    with Store(tmp_path / "post-data") as store, store.transaction():
        raise_alarm(store, "FR04143", "check:O3", START_S - 2, "too far off")
        log_event(store, "FR04143", START_S - 1, "filter changed", "technician")
    result = json.loads(aqstation("history", post, "--json").stdout)
    assert [entry["kind"] for entry in result["entries"]] == ["alarm", "event"] + ["calibration"] * 8
    assert [alarm["key"] for alarm in result["active_alarms"]] == ["check:O3"]
    assert "filter changed" in aqstation("history", post).stdout


@pytest.mark.parametrize("option", ["--run", "--channel", "--station", "--html"])
def test_wrong_option_is_named(aqstation, post, option):
    result = aqstation("history", post, option, "zz")
    assert result.returncode == 2
    assert option in result.stderr


def test_an_adjustment_is_marked_and_restarts_the_trend(aqstation, post, tmp_path):
    found, left = check(9), check(0)
    plateaus = [each | {"role": "as-found"} for each in found["plateaus"]]
    plateaus += [each | {"role": "as-left"} for each in left["plateaus"]]
    store_run(tmp_path, found | {"test": "adjustment", "plateaus": plateaus})
    aqstation("history", post, "--channel", "O3", "--html", tmp_path / "chart.html")
    page = (tmp_path / "chart.html").read_text("utf-8")
    for text in ("<title>adjusted</title>", "as found: 3.6", "as left: 0", "too few checks"):
        assert text in page

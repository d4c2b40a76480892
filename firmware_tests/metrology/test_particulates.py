import json
import math
import random
import statistics
from pathlib import Path

import GTC
import numpy
import pytest
import tomli_w

from agent.metrology import adjusted_teom
from agent.metrology.particulate_files import assess_adjusted, assess_monitor
from firmware_tests.conftest import ROOT
from firmware_tests.stations import write_station
from userfiles.settings import Table


def assess(method, **inputs):
    return assess_monitor(Table(inputs, Path("file")), method)


def within(value, half_width):
    return GTC.ureal(value, half_width / math.sqrt(3))


def correlated(first, u_first, second, u_second):
    error = GTC.ureal(0, 1)
    return first + u_first * error, second + u_second * error


@pytest.mark.parametrize("kind, value, u", [("teom", 39.63, 3.254), ("beta", 49.75, 5.048)])
def test_the_guides_examples_as_users_have_them(aqstation, reference_data, kind, value, u):
    result = json.loads(aqstation("calc", kind, reference_data / f"reference/{kind}.toml", "--json").stdout)
    assert (result["value"], result["u_combined"]) == (
        pytest.approx(value, abs=5e-3),
        pytest.approx(u, abs=5e-4),
    )
    assert "sampling_device" in result["not_evaluated"] and "sampling_device" not in result["u"]


def test_annex_d(aqstation):
    assert (
        "51.4 ± 10.7 ug/m3 (20.8 %"
        in aqstation("calc", "adjusted", ROOT / "agent/validation/annex_d.toml").stdout
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_weighing_agrees_with_gtc(seed):
    draw = random.Random(seed).uniform
    k0, f1, flow, minutes = draw(9e3, 2e4), draw(200, 300), draw(1, 3), draw(6, 120)
    f2, linearity, flow_mpe, sides, noise = (
        f1 - draw(-1e-5, 9e-3),
        draw(0, 5),
        draw(1, 9),
        draw(0, 9),
        draw(0, 1),
    )
    common = {"linearity_percent": linearity, "flow_mpe_percent": flow_mpe, "reproducibility_percent": sides}

    def finished(mass, volume_per_s, seconds):
        value = (
            mass
            * within(1, linearity / 100)
            / (within(volume_per_s, volume_per_s * flow_mpe / 100) * within(seconds, 2))
        )
        return value * GTC.ureal(1, sides / 100) + within(0, 1)

    before, after = correlated(f1, f1 * noise / 100, f2, f2 * noise / 100)
    expected = finished(
        1e6 * within(k0, 0.025 * k0) * (1 / after**2 - 1 / before**2), flow / 6e4, 60 * minutes
    )
    ours = assess(
        "teom",
        k0=k0,
        f1=f1,
        f2=f2,
        flow_l_min=flow,
        minutes=minutes,
        frequency_repeatability_percent=noise,
        **common,
    )
    assert (ours["value"], ours["u_combined"]) == pytest.approx((expected.x, expected.u), rel=1e-6)

    n1, n2, u1, u2, k, hours = (
        draw(4e3, 6e3),
        draw(1e3, 4e3),
        draw(0, 200),
        draw(0, 90),
        draw(5e-4, 2e-3),
        draw(1, 24),
    )
    clean, loaded = correlated(n1, u1, n2, u2)
    expected = finished(GTC.log(clean / loaded) / within(k, 0.05 * k), flow / 3600, 3600 * hours)
    ours = assess("beta", n1=n1, n2=n2, u_n1=u1, u_n2=u2, k=k, flow_m3_h=flow, hours=hours, **common)
    assert (ours["value"], ours["u_combined"]) == pytest.approx((expected.x, expected.u), rel=1e-6)


def microbalance(reproducibility):
    """Reads hours with errors of their own, and two that they all share."""
    shared = within(1, 0.025) * GTC.ureal(1, reproducibility)
    return lambda value: (
        value * shared * GTC.ureal(1, 0.002) * within(1, 0.03) * within(1, 0.05) * within(1, 2 / 3600)
        + within(0, 1)
    )


@pytest.mark.parametrize("n", [18, 21, 24])
def test_a_day_agrees_with_gtc(n):
    values, read = [random.Random(n * 100 + hour).uniform(5, 90) for hour in range(n)], microbalance(0.073)
    expected = sum(map(read, values)) / n + GTC.ureal(
        0, statistics.stdev(values) * math.sqrt((1 - n / 24) / n)
    )
    ours = assess("fdms", hourly=values)
    assert (ours["value"], ours["u_combined"]) == pytest.approx((expected.x, expected.u), rel=1e-6)


def test_a_beta_gauges_day_is_no_surer_than_the_guides():
    assert assess("beta", hourly=[49.75] * 24)["u_combined"] == pytest.approx(5.048, abs=1e-3)


@pytest.mark.parametrize("n_references", [1, 3])
def test_an_adjusted_day_agrees_with_gtc(n_references):
    site, levels = (
        [20 + hour for hour in range(24)],
        [(50 + 7 * each, 30 + each) for each in range(n_references)],
    )
    read = microbalance(0.072)
    expected = sum(map(read, site)) / 24
    for fdms, teom in levels:
        read_fdms, read_teom = microbalance(0.073), microbalance(0.072)
        # As equation 50 has it, the hours of a day share none of their 16 differences.
        expected += sum(read_fdms(fdms) - read_teom(teom) for _ in range(24 * 16)) / (24 * 16 * n_references)
    overlap = sum({1: 40, 2: 30, 3: 20}.get(abs(a - b), 0) for a in range(16) for b in range(16)) / 256
    expected += GTC.ureal(0, math.sqrt(overlap / 24))
    references = [{"fdms": [a] * 108, "teom": [b] * 108, "covariances": [40, 30, 20]} for a, b in levels]
    ours = assess_adjusted(Table({"teom": site, "references": references}, Path("file")))
    assert (ours["value"], ours["u_combined"]) == pytest.approx((expected.x, expected.u), rel=1e-5)


def test_learnt_covariances_are_numpys_and_need_a_month():
    series = numpy.convolve(numpy.random.default_rng(1).normal(8, 6, 4000), numpy.ones(8) / 8, "valid")
    expected = [numpy.cov(series[:-apart], series[apart:])[0, 1] for apart in (1, 2, 3)]
    assert adjusted_teom.learn_covariances(list(series)).values == pytest.approx(expected)
    assert adjusted_teom.learn_covariances([*series[:2000], *[None] * 2000]).values == (73, 72, 71)


@pytest.mark.parametrize(
    "kind, inputs, cause",
    [
        ("teom", {"hourly": [20] * 17}, "hourly: a day needs 18 to 24"),
        ("teom", {"hourly": [20] * 23 + [-9999]}, "-9999 is not a possible concentration"),
        ("teom", {"hourly": [20] * 24, "k_mpe_percent": 5}, "unknown key 'k_mpe_percent'"),
        ("beta", {"hourly": [20] * 23 + [985]}, "is a fault marker"),
        (
            "teom",
            {"k0": 13396, "f1": 223.884, "f2": 223.887, "flow_l_min": 3, "minutes": 60},
            "f1, f2: give -39",
        ),
        ("beta", {"n1": 5000, "n2": 2000, "k": 0.883}, "give 0.000883"),
        ("adjusted", {"teom": [20] * 24}, "references: at least one"),
        ("adjusted", {"teom": [20] * 24, "references": [{"fdms": [30] * 24}]}, "24 hours need 108"),
    ],
)
def test_wrong_input_is_named(aqstation, tmp_path, kind, inputs, cause):
    (tmp_path / "in.toml").write_text(tomli_w.dumps(inputs))
    done = aqstation("calc", kind, tmp_path / "in.toml")
    assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("unit, per_ug", [("ug/m3", 1), ("mg/m3", 1e-3)])
@pytest.mark.parametrize(
    "model, at, percent",
    [("thermo-teom1400", 39.63, 16.4), ("thermo-teom1405f", 39.63, 16.6), ("metone-bam1020", 49.75, 20.3)],
)
def test_a_channel_has_the_guides_budget(aqstation, tmp_path, model, at, percent, unit, per_ug):
    channel = {"model": model, "unit": unit, "fmul": -1 if per_ug == 1 else -4}
    path = write_station(tmp_path, {"station": {"id": "A"}, "channels": {"PM10": channel}})
    result = json.loads(aqstation("budget", path, "PM10", "--at", at * per_ug, "--json").stdout)
    assert result["U_percent"] == pytest.approx(percent, abs=0.05)
    text = aqstation("budget", path, "PM10", "--at", at).stdout
    assert "Not evaluated" in text and ("volatile" in text) == (model == "thermo-teom1400")

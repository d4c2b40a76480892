"""What each kind of entry does to a record."""

import math

import pytest

from agent.calibration.evaluation import evaluate
from agent.calibration.printouts import control_chart
from agent.calibration.trend import channel_history
from agent.config.basis import build_basis
from agent.core.record import Record
from agent.evidence.at_post import PostReviser
from agent.evidence.measured import as_measured
from agent.station.daemon import Daemon
from agent.station.explanation import explain
from agent.station.maintenance import set_maintenance
from agent.store.bases import basis_text
from firmware_tests.evidence.site import QUARTER, at, check, outcome, plateau, run_document, send
from firmware_tests.evidence.test_commands import OZONE, calibrate_at
from firmware_tests.stations import describe, simulated

SQRT3 = math.sqrt(3)
SECOND = 1 / 86400


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("percent", "code"), [(5, "A"), (5.01, "P"), (15, "P"), (15.01, "I")])
def test_the_edges_of_the_span_limit_and_of_the_invalidate_factor(site, sign, percent, code):
    site.measure(0.5)
    site.run(1, *check(span=800 + sign * 8 * percent))
    assert site.codes(0.5) + site.codes(0.5, channel="NO2") == 2 * code


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("zero", "code"), [(4, "A"), (4.01, "P"), (12, "P"), (12.01, "I")])
def test_the_edges_of_the_zero_limit(site, sign, zero, code):
    site.measure(0.5)
    site.run(1, *check(zero=sign * zero))
    assert site.codes(0.5) == code


def test_each_interval_takes_its_code_from_its_own_two_ends(site):
    days = [day + 0.5 for day in range(6)]
    site.measure(*days)
    for day, span in enumerate((800, 864, 600, 800, 800), 1):
        site.run(day, *check(span=span))
    assert site.codes(*days) == "APIIAA"


def test_the_period_that_holds_an_adjustment_is_marked_and_the_next_is_not(site):
    site.run(1 + QUARTER - SECOND, *check(0, 600, "as-found"), *check(role="as-left"), test="adjustment")
    site.measure(1, 1 + QUARTER, 1 + 2 * QUARTER)
    assert site.codes(1, 1 + QUARTER, 1 + 2 * QUARTER) == "IIA"
    assert not site.alarms()


def test_a_failed_first_check_reaches_back_a_year_and_no_further(site):
    site.measure(-364, -364 + QUARTER, replayed=True)
    site.run(1, *check(span=600))
    assert site.codes(-364, -364 + QUARTER) == "AI"


@pytest.mark.parametrize("code", "ZCMDBI")
def test_a_record_that_was_not_measured_as_usable_never_changes(site, code):
    site.measure(0.5, code=code)
    before = outcome(site.store)
    site.run(1, *check(span=864))
    assert site.decide(2, "restore", 0, 1).count == site.decide(2, "invalidate", 0, 1).count == 0
    assert outcome(site.store) == before


def test_a_check_that_invalidates_its_data_does_not_feed_the_observed_drift(site):
    plain = site.basis(0).uncertainties(100)
    site.run(1, *check(zero=3, span=0))
    site.run(2, *check())
    assert site.basis(3).uncertainties(100) == plain
    site.run(3, *check(span=864))
    site.run(4, *check())
    assert site.basis(5).uncertainties(100)["drift_span"] == pytest.approx(8 / SQRT3)


def test_figures_of_earlier_runs_reach_live_records_only_and_leave_with_their_run(site):
    mild = site.run(1, *check(span=824))
    site.run(2, *check())
    site.measure(3)
    site.measure(4, replayed=True)
    plain = build_basis(site.station, site.station.channels["NO"])
    assert site.record(3).uncertainties()["drift_span"] == pytest.approx(3 / SQRT3)
    assert as_measured(site.record(3)).basis is site.record(4).basis is plain
    site.withdraw(5, mild)
    assert site.record(3).uncertainties() == plain.uncertainties(100)


def test_invalidate_takes_every_period_that_overlaps_and_the_analysers_no2(site):
    days = [1 + n * QUARTER for n in range(4)]
    site.measure(*days, code="W")
    decided = site.decide(2, "invalidate", days[1] - SECOND, days[1] + SECOND)
    assert [site.codes(*days, channel=name) for name in ("NO", "NO2", "PM10")] == ["WIIW", "WIIW", "WWWW"]
    assert (decided.count, site.record(days[1]).steps) == (4, 1000)
    assert site.decide(2, "restore", 0, 2).count == 0
    site.withdraw(3, decided.digest)
    site.decide(3, "invalidate", days[0], days[1], channel="NO2")
    assert [site.codes(*days, channel=name) for name in ("NO", "NO2")] == ["WWWW", "WIWW"]


def test_restore_lifts_earlier_checks_from_the_periods_inside_it_and_keeps_their_terms(site):
    days = [0.5 + n * QUARTER for n in range(4)]
    site.measure(*days, 1.5)
    site.run(1, *check(span=600))
    marked = site.record(days[2]).uncertainties()
    site.decide(1.75, "restore", days[0] + SECOND, days[3] - SECOND)
    site.decide(1.75, "restore", 1, 1.5)
    assert site.codes(*days, 1.5) == "IIAIA"
    assert site.record(days[2]).uncertainties() == marked
    site.run(2, *check(span=864))
    assert site.codes(1.5) == "P"


def test_a_withdrawal_can_be_withdrawn(site):
    site.measure(0.5)
    failed = site.run(1, *check(span=600))
    marked = outcome(site.store)
    first = site.withdraw(2, failed)
    assert (site.codes(0.5), site.alarms()) == ("A", {})
    site.withdraw(2, first.digest)
    assert outcome(site.store) == marked and "check:NO" in site.alarms()
    site.withdraw(2, failed)
    assert site.codes(0.5) == "A"


def test_nothing_crosses_a_swap_and_a_replayed_record_belongs_to_the_analyser_of_its_time(site):
    plain = site.basis(0).uncertainties(100)
    site.measure(0.5)
    site.run(1, *check(span=864))
    site.change(2, instruments={"nox": {"serial": "B2"}})
    assert site.basis(2).uncertainties(100) == plain and not site.alarms()
    site.measure(1.5, replayed=True)
    site.measure(2 + QUARTER, 2.5)
    assert site.codes(0.5, 1.5, 2 + QUARTER, 2.5) == "PPAA"
    site.run(3, *check(span=600))
    assert site.codes(0.5, 1.5, 2.5) == "PPI"
    serials = [explain(site.store, "S1", site.record(day))["serial"] for day in (0.5, 1.5, 2.5)]
    assert serials == ["A1", "A1", "B2"]
    assert len(channel_history(site.store, "S1", "NO")) == 1
    [swap] = site.store.documents.between("S1", "swap")
    site.withdraw(4, swap.digest)
    assert site.codes(0.5, 1.5, 2.5) == "PII"


def test_what_is_stated_for_the_first_time_or_spelt_otherwise_is_no_swap(site):
    for day, serial in enumerate(("7", None, "007", "8"), 1):
        site.change(day, instruments={"teom": {"serial": serial}})
    assert [(each.time_s, each.body["channels"]) for each in site.store.documents.between("S1", "swap")] == [
        (at(4), ["PM10"])
    ]


def test_a_standards_drift_is_the_largest_change_between_its_titrations(site):
    standard = {"values": {"NO": 800}, "U_percent": 2}
    site.change(0, standards={"B12": standard}, channels={"NO": {"span_gas": {"standard": "B12"}}})
    with site.store.transaction():
        for day, name, value in ((1, "B12", 800), (2, "other", 400), (3, "B12", 776), (4, "B12", 780)):
            body = {"accepted": True, "value": value, "inputs": {"name": name, "pollutant": "NO"}}
            site.store.documents.add("S1", "transfer", at(day), body)
    spans = [site.basis(day).uncertainties(100)["span_gas"] for day in (2.5, 5)]
    assert spans == pytest.approx([1, math.hypot(1, 3 / SQRT3)])


@pytest.mark.parametrize("between", ["nothing", "maintenance", "adjustment", "a mild failure", "a decision"])
def test_a_gross_failure_and_then_a_pass_suggest_a_bad_check_unless_something_explains_them(site, between):
    site.measure(0.5)
    if between == "adjustment":
        failed = site.run(1, *check(0, 0, "as-found"), *check(role="as-left"), test="adjustment")
    else:
        failed = site.run(1, *check(span=864 if between == "a mild failure" else 0))
    if between == "maintenance":
        set_maintenance(site.store, "S1", ["NO", "NO2"], at(1.5), 60, "AB", "new pump")
    site.run(2, *check())
    if between == "a decision":
        site.decide(3, "invalidate", 0, 2)
    assert set(site.alarms()) == ({f"suspect:{failed}"} if between == "nothing" else set())


def test_the_control_chart_strikes_out_a_withdrawn_run(site):
    site.run(1, *check())
    site.withdraw(3, site.run(2, *check(span=0)))
    page = control_chart(site.store, "S1", "NO")
    assert page.count("<s>-100</s>") == 1 and page.count('class="struck"') == 2
    assert len(channel_history(site.store, "S1", "NO")) == 1


def test_an_invalidation_at_the_post_survives_the_stations_revisions_and_leaves_them_alone(site):
    site.measure(0.25, 0.5)
    site.deliver()
    decided = site.decide(0.75, "invalidate", 0.4, 0.5, at_post=True)
    mild = site.run(1, *check(span=864))
    site.deliver(with_documents=False)
    assert site.codes(0.25, 0.5, at_post=True) == "PI"
    site.deliver()
    assert site.record(0.5, at_post=True).uncertainties() == site.record(0.5).uncertainties()
    site.withdraw(2, mild)
    site.deliver()
    assert (site.codes(0.25, 0.5), site.codes(0.25, 0.5, at_post=True)) == ("AA", "AI")
    assert site.record(0.25, at_post=True).post_revision == 0
    site.withdraw(3, decided.digest, at_post=True)
    assert outcome(site.post) == outcome(site.store)


def test_the_post_does_not_restore_what_a_check_that_it_has_not_seen_marked(site):
    site.measure(0.5)
    site.deliver()
    site.decide(0.75, "restore", 0, 0.5, at_post=True)
    site.run(1, *check(span=600))
    site.deliver(with_documents=False)
    assert site.codes(0.5, at_post=True) == "I"


def test_the_post_applies_a_boards_checks_and_can_withdraw_them(site):
    def board_run(day, span):
        body = run_document(site.station, day, check(span=span))
        send(
            site.post,
            texts=[basis_text({"version": 1, "kind": "calibration", "time_s": at(day), "body": body})],
        )
        PostReviser(lambda: at(day)).finish(site.post)

    basis = build_basis(site.station, site.station.channels["NO"])
    records = [Record(basis, at(day), 1000, "A", 90, 90).with_expanded() for day in (0.5, 1.5, 2.5, 3.5)]
    send(site.post, records[:2])
    board_run(1, 800)
    board_run(2, 0)
    send(site.post, records[2:])
    assert site.codes(0.5, 1.5, 2.5, 3.5, at_post=True) == "AIII"
    assert set(site.alarms(at_post=True)) == {"check:NO"}
    _, failed = site.post.documents.between("S1", "calibration")
    assert site.withdraw(4, failed.digest, at_post=True).count == 3
    assert (site.codes(0.5, 1.5, 2.5, 3.5, at_post=True), site.alarms(at_post=True)) == ("AAAA", {})


@pytest.mark.parametrize("figure", ["text", None, [], 1e140])
def test_a_run_that_makes_no_sense_blocks_nothing_at_the_post(site, figure):
    site.measure(0.5)
    site.deliver()
    site.decide(0.75, "invalidate", 0, 0.25, at_post=True)
    body = run_document(site.station, 1, [plateau("span", 0)], number=9)
    body["evaluation"] = evaluate(body)
    body["evaluation"]["checks"]["NO"] |= {"span_percent": figure, "left_span_percent": figure}
    send(site.post, texts=[basis_text({"version": 1, "kind": "calibration", "time_s": at(1), "body": body})])
    site.measure(0.75)
    site.deliver()
    assert site.codes(0.5, 0.75, at_post=True) == "AA"


def test_a_check_does_not_reach_another_models_records_that_no_swap_sets_apart(site):
    site.measure(0.5)
    site.store.set_meta("analysers", '{"NO": ["thermo-42c", "A1"], "NO2": ["thermo-42c", "A1"]}')
    site.change(1, instruments={"nox": {"model": "thermo-42c"}})
    site.measure(1.5)
    site.run(2, *check(span=0))
    assert site.codes(0.5, 1.5) == "AI"


def test_withdrawing_the_swap_of_a_mistyped_model_joins_the_two_histories(site):
    site.run(1, *check(span=0))
    site.change(2, instruments={"nox": {"model": "thermo-42c"}})
    site.measure(2.5)
    assert site.codes(2.5) == "A"
    site.withdraw(3, next(site.store.documents.between("S1", "swap")).digest)
    assert site.codes(2.5) == "I"


def test_a_daemon_that_starts_without_a_writable_disk_still_applies_its_evidence(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("read-only file system")

    with simulated(tmp_path, describe(OZONE), ideal=True) as (station, bench, clock):
        bench.analyser("O3").gain = 1.3
        with Daemon(station, clock) as daemon:
            calibrate_at(daemon, 1)
        monkeypatch.setattr("agent.station.working_store.open_store", refuse)
        records = []
        with Daemon(station, clock, records.extend) as daemon:
            daemon.run(at(3 / 24))
    assert [record.code for record in records] == ["I"] * 4

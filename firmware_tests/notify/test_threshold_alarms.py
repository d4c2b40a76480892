import pytest

from agent.config.station import load_station
from agent.notify.site import Site
from agent.notify.threshold_alarms import ThresholdAlarms
from agent.pages.language import FRENCH
from agent.store.alarms import active_alarms
from agent.store.database import Store
from firmware_tests.report.stored import YEAR_START_S, stored_station
from firmware_tests.stations import THREE_PATHS

INFORMATION = ["O3:2008/50/EC:information"]


def judged(folder, quarters, at_quarters=None, pollutant="O3", laws='["EU"]', change=""):
    """The alarms after each look. Values are in tenths of µg/m³; `change` comes before the last look."""
    text = f"{THREE_PATHS}\n[notify]\nthresholds = {laws}\n"
    path = stored_station(folder, {pollutant: ({"pollutant": pollutant}, quarters)}, text=text)
    station = load_station(path)
    looks, found = at_quarters or [len(quarters)], []
    with Store(station.data_dir) as store:
        for number, quarter in enumerate(looks, 1):
            if change and number == len(looks):
                store.connection.execute(f"UPDATE records SET {change}")
            ThresholdAlarms(Site(station)).update(store, YEAR_START_S + 900 * quarter)
            found.append(active_alarms(store, station.id))
    return found


def keys(looks):
    return [sorted(alarm.key.removeprefix("threshold:") for alarm in alarms) for alarms in looks]


@pytest.mark.parametrize(
    "quarters, expected",
    [
        ([1804] * 4, []),
        ([1805] * 4, INFORMATION),
        ([2405] * 4, ["O3:2008/50/EC:alert", *INFORMATION]),
        ([3000, 3000, "I", "M"], []),
        ([1900] * 3, []),
        ([1900] * 3 + ["D"], INFORMATION),
    ],
)
def test_only_a_finished_valid_hour_above_the_threshold_raises(tmp_path, quarters, expected):
    assert keys(judged(tmp_path, quarters, [4])) == [expected]


def test_the_alarm_names_its_mean_in_both_languages(tmp_path):
    [[alarm]] = judged(tmp_path, [1800, 1900, 2000, 2100])
    assert "information threshold of 180 µg/m³ (2008/50/EC), with 195 µg/m³" in alarm.text
    assert "a dépassé le seuil d'information de 180" in FRENCH.say(alarm.text)


def test_replayed_values_raise_nothing(tmp_path):
    assert judged(tmp_path, [3000] * 4, change="replayed = 1 WHERE id = 4") == [[]]


@pytest.mark.parametrize("quarter, expected", [(16, INFORMATION), (17, [])])
def test_an_old_mean_is_history(tmp_path, quarter, expected):
    assert keys(judged(tmp_path, [1900] * 4, [quarter])) == [expected]


def test_a_gap_keeps_the_alarm_and_clean_air_clears_it(tmp_path):
    quarters = [1900] * 4 + ["D"] * 120 + [1000] * 4
    assert keys(judged(tmp_path, quarters, [4, 8, 124, 128])) == [INFORMATION] * 3 + [[]]


def test_invalidating_the_high_values_clears_it(tmp_path):
    looks = judged(tmp_path, [1000] * 4 + [1900] * 4, [8, 8], change="code = 'I' WHERE id > 4")
    assert keys(looks) == [INFORMATION, []]


def test_an_alert_for_no2_needs_three_hours(tmp_path):
    assert keys(judged(tmp_path, [4100] * 12, [8, 12], "NO2")) == [[], ["NO2:2008/50/EC:alert"]]


@pytest.mark.parametrize(
    "laws, expected", [('["France"]', ["PM10:France 2010-1250:information"]), ("[]", [])]
)
def test_a_day_of_particles_is_judged_when_it_is_over(tmp_path, laws, expected):
    assert keys(judged(tmp_path, [600] * 96, [92, 96], "PM10", laws)) == [[], expected]

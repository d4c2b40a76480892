"""Sets what the post holds against the simulator's truth. It reads nothing of the board."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass

from agent.store.database import Store
from firmware_tests.board.month_story import (
    CHECKS_AT_S,
    PERIOD_S,
    RECOVERY_S,
    RESET_S,
    SAMPLE_S,
    START_S,
    STATION_ID,
)

CHANNELS = ("NO", "O3", "SO2")
USABLE = ("A", "O", "P", "W")
# Rounding only. One sample of zero gas in a mean moves it by at least 8 µg/m³.
TOLERANCE_UG_M3 = 0.6
# A restart during recovery begins it again.
CODED_AFTER_S = RECOVERY_S + 3 * SAMPLE_S


@dataclass
class Verdict:
    findings: list[str]
    n_records: int
    n_usable: int
    n_dropped_periods: int
    n_counted: int
    n_checks: int
    kept_days: float


def judge(story, truth, data_dir):
    with Store(data_dir) as store:
        found = store.records.by_time(store.channels.listed(), 0, 2**40, all_revisions=True)
        records = [record for _, record in found if not record.post_revision]
        notes = [
            each.body for kind in ("event", "alarm") for each in store.documents.between(STATION_ID, kind)
        ]
        checks = [each.body for each in store.documents.between(STATION_ID, "calibration")]
    ends_s = range(START_S + PERIOD_S, story.end_s + 1, PERIOD_S)
    held = Counter((record.basis.channel, record.end_s) for record in records)
    missing_s = [end_s for end_s in ends_s if not all(held[name, end_s] for name in CHANNELS)]
    n_counted = sum(
        note["parameters"]["count"] for note in notes if note.get("phrase") == "store.journal_full"
    )
    findings = [f"duplicate: {name} at {_when(end_s)}" for (name, end_s), count in held.items() if count > 1]
    if len({record.seq for record in records}) < len(records):
        findings.append("duplicate: a sequence number is used twice")
    findings += [f"wrong time: {_when(end_s)}" for _, end_s in held if end_s not in ends_s]
    findings += filter(None, (_fault_of(record, truth) for record in records))
    findings += _faults_of_losses(story, truth, missing_s, n_counted)
    findings += [f"two checks on one gas path at {_when(time_s)}" for time_s in truth.crossed_times_s]
    findings += [
        f"check spoilt at {_when(check['start_s'])}: {check['failure']}"
        for check in checks
        if check["failure"] and not check["failure"].startswith("interrupted")
    ]
    if truth.ends_on_gas:
        findings.append("a valve is left on gas")
    n_usable = sum(record.code in USABLE for record in records)
    kept_days = (story.away_s[1] - max(missing_s, default=story.away_s[0])) / 86400
    return Verdict(findings, len(records), n_usable, len(missing_s), n_counted, len(checks), kept_days)


def _fault_of(record, truth):
    name, start_s, end_s = record.basis.channel, record.end_s - PERIOD_S, record.end_s
    place = f"{name} at {_when(end_s)}, code {record.code}"
    on_same_path = ["NO"] if name == "NO" else ["O3", "SO2"]
    gas_times_s = sorted(time_s for each in on_same_path for time_s in truth.gas_times_s[each])
    after = bisect_left(gas_times_s, start_s - CODED_AFTER_S)
    is_near_gas = after < len(gas_times_s) and gas_times_s[after] <= end_s + SAMPLE_S
    if record.code in USABLE:
        level = truth.level(name, end_s)
        if abs(record.value() - level) > TOLERANCE_UG_M3:
            return f"{'gas' if is_near_gas else 'wrong time'}: {place}, is {record.value()} and not {level}"
        return None
    if is_near_gas or _is_explained_by_stops(start_s, end_s, truth.stops):
        return None
    return f"lost: {place}, although the board ran on sample air"


def _is_explained_by_stops(start_s, end_s, stops):
    """A power cut may cost the periods that it touches. One reset costs one sample, and so no period."""
    n_resets = 0
    for stop in stops:
        # A run may be noted on flash before any gas flows, and is then followed by a recovery.
        is_in_checks = 0 <= stop.time_s % 86400 - CHECKS_AT_S <= 3600
        if stop.time_s <= end_s + 5 and start_s <= stop.until_s + CODED_AFTER_S * is_in_checks:
            n_resets += 1
            if is_in_checks or stop.until_s - stop.time_s > RESET_S:
                return True
    return n_resets > 1


def _faults_of_losses(story, truth, missing_s, n_counted):
    """Only the oldest of the periods that waited for the post may go, and the post must be told how many."""
    if not missing_s:
        return
    away_s, back_s = story.away_s
    # What a stop kept from being delivered before the post went away waits too.
    earliest_s = min([away_s, *(s.time_s for s in truth.stops if s.time_s < away_s <= s.until_s + PERIOD_S)])
    is_one_stretch = missing_s[-1] - missing_s[0] == PERIOD_S * (len(missing_s) - 1)
    if not (is_one_stretch and earliest_s - PERIOD_S <= missing_s[0] <= away_s + PERIOD_S):
        yield f"lost: not the oldest, but some from {_when(missing_s[0])} to {_when(missing_s[-1])}"
    if back_s - missing_s[-1] < story.least_kept_days * 86400:
        yield f"lost: nothing is kept until {_when(missing_s[-1])}, although the flash had room"
    if n_counted < len(missing_s):
        yield f"uncounted: {len(missing_s)} periods are missing, and the post was told of {n_counted} entries"


def _when(time_s):
    day, since_s = divmod(time_s - START_S, 86400)
    return f"day {day} {since_s // 3600:02}:{since_s // 60 % 60:02}"

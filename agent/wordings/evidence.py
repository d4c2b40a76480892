"""Alarms and events that follow from runs, decisions and swaps."""

from agent.phrases import Template

FINDING = Template("evidence.finding", "{channel} {part} off by {value} {unit}, limit {limit}")
CHECK_FAILED = Template("evidence.check_failed", "{channel} failed its check: {findings} (run {runs})")
TEST_FAILED = Template("evidence.test_failed", "{name} did not pass (run {run})")
RUN_DOUBTED = Template("evidence.run_doubted", "{name} cannot be relied on: {cause} (run {run})")
LAPSED = Template(
    "evidence.lapsed",
    "Correction {correction} of {channels} has lapsed beside run {runs}, which was withdrawn. Correct "
    "its range again, or withdraw it.",
)
SUSPECT = Template(
    "evidence.suspect",
    "The check of {failed} ({findings}) was probably a bad one, such as an empty cylinder or a mistyped"
    " value: that of {passed} passed, with no adjustment or maintenance between. If the fault was real,"
    " invalidate that time. If not, take the check back: {command}",
)
REVISED_AT_STATION = Template(
    "evidence.revised_at_station", "{count} records of {channel} revised to another code at the station"
)
REVISED_AT_POST = Template(
    "evidence.revised_at_post", "{count} records of {channel} revised to another code at the post"
)
RANGE = Template("evidence.range", "{channels} from {start} to {end}")
INVALIDATION = Template("evidence.invalidation", "invalidate {what}")
RESTORATION = Template("evidence.restoration", "restore {what}")
WITHDRAWAL = Template("evidence.withdrawal", "withdraw {what}")
CORRECTION = Template("evidence.correction", "correct {what} by {figures}")
CORRECTION_BY_CHECKS = Template("evidence.correction_by_checks", "correct {what} by the checks")
DECIDED = Template("evidence.decided", "{decision}: {reason}")
DECIDED_AT_POST = Template("evidence.decided_at_post", "{decision} at the post: {reason}")
GAIN = Template("evidence.gain", "gain {gain} ± {U_percent} %")
OFFSET = Template("evidence.offset", "offset {offset} ± {U}")
GAIN_AND_OFFSET = Template("evidence.gain_and_offset", "{gain} and {offset}")
NO_MODEL = Template("evidence.no_model", "no model")
WITH_SERIAL = Template("evidence.with_serial", "{model}, serial {serial}")
SWAPPED = Template("evidence.swapped", "the analyser of {channels} changed from {before} to {after}")

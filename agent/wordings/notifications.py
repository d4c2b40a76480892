"""Threshold alarms, and the lines of a notification."""

from agent.phrases import Template

HOUR_THRESHOLD = Template(
    "threshold.hour",
    "{channel} passed the {kind} of {limit} µg/m³ ({law}), with {mean} µg/m³ in the hour ending {end}",
)
DAY_THRESHOLD = Template(
    "threshold.day",
    "{channel} passed the {kind} of {limit} µg/m³ ({law}), with {mean} µg/m³ in the day ending {end}",
)
INFORMATION = Template("threshold.information", "information threshold")
ALERT = Template("threshold.alert", "alert threshold")
EMERGENCY = Template("threshold.emergency", "threshold of emergency step {step}")

RAISED = Template("notify.raised", "Alarm raised: {alarm}")
CLEARED = Template("notify.cleared", "Alarm cleared: {alarm}")
SILENT = Template("notify.silent", "Nothing has come from the station since {since}")
HEARD_AGAIN = Template("notify.heard_again", "The station is heard again")
ENTERED_BY = Template("notify.entered_by", "From {operator}: {entry}")
INVALIDATED = Template(
    "notify.invalidated", "{operator} invalidated {channels} from {start} to {end}: {reason}"
)
RESTORED = Template("notify.restored", "{operator} restored {channels} from {start} to {end}: {reason}")
CORRECTED = Template("notify.corrected", "{operator} corrected {channels} from {start} to {end}: {reason}")
WITHDREW = Template("notify.withdrew", "{operator} withdrew entry {target}: {reason}")
STARTED = Template(
    "notify.started",
    "Notifications are on. Alarms already raised: {alarms}. Stations already silent: {silent}.",
)
FAILING = Template("notify.failing", "Messages to {destination} are failing, and will be tried again")
TRIAL = Template("notify.trial", "This is a test of the notifications to {destination}.")
NOT_LISTED = Template("notify.not_listed", "Further changes, not listed here: {count}. See the page.")

SUBJECT = Template("notify.subject", "{origin}: {summary}")
COUNT_THRESHOLDS = Template("notify.count_thresholds", "thresholds passed {count}")
COUNT_RAISED = Template("notify.count_raised", "alarms raised {count}")
COUNT_CLEARED = Template("notify.count_cleared", "alarms cleared {count}")
COUNT_OTHER = Template("notify.count_other", "notices {count}")

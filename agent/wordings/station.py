"""Alarms and events of the station's daemon."""

from agent.phrases import Template

NO_ANSWER = Template("station.no_answer", "{name} does not answer: {cause}")
BAD_CHANNEL = Template("station.bad_channel", "{name}: {meaning} ({cause})")
SHELTER = Template(
    "station.shelter",
    "the shelter is at {celsius} °C, outside the {low} to {high} °C that the budget assumes",
)
CLOCK_AHEAD = Template("station.clock_ahead", "the station's clock is {seconds} s ahead of the post's")
CLOCK_BEHIND = Template("station.clock_behind", "the station's clock is {seconds} s behind the post's")
DISK = Template("station.disk", "the disk cannot be written ({cause}); values are held in memory")
CHORE_FAILED = Template("station.chore_failed", "{chore}: {cause}")
LEVEL_HIGH = Template(
    "station.level_high",
    "{name} is {value} {unit}, implausibly high for ambient air. A wrong unit could make it 1000 times "
    "too high: compare with the analyser's display",
)
LEVEL_LOW = Template(
    "station.level_low",
    "{name} is {value} {unit}, implausibly low for ambient air. A wrong unit could make it 1000 times "
    "too low: compare with the analyser's display",
)
WRONG_SUM = Template(
    "station.wrong_sum",
    "{no} + {no2} is {sum_ppb} ppb, but {nox} is {nox_ppb} ppb: check each channel's unit and its place"
    " in the reply",
)
CLOCK_STEPPED = Template("station.clock_stepped", "The clock stepped by {seconds} s")
CLOCK_UNUSABLE = Template(
    "station.clock_unusable",
    "the clock reads {time}, which is unset or behind the records; samples are held until it is set",
)
CLOCK_USABLE = Template(
    "station.clock_usable", "The clock is usable again; {kept} of {held} held samples were recorded"
)
MISDATED = Template("station.misdated", "Values from {start} to {end} are coded {code}: their time was wrong")
MISDATED_UNTIL_STEP = Template(
    "station.misdated_until_step", "Values from {start} until the step are coded {code}: their time was wrong"
)
STARTED = Template("station.started", "The daemon started")
RELOADED = Template("station.reloaded", "Reloaded")
FILE_REFUSED = Template("station.file_refused", "The station file was refused, and the old one kept: {cause}")
AWAITS_RELOAD = Template(
    "station.awaits_reload", "The station file has changed, so a sequence waits for a reload"
)
FILE_INVALID = Template(
    "station.file_invalid", "the station file is no longer valid, so correct it first: {cause}"
)
NEEDS_RESTART = Template(
    "station.needs_restart", "the station file has a new id or data_dir: restart the daemon"
)
NOT_TAKEN_UP = Template(
    "station.not_taken_up",
    "the station file has changed, and the daemon could not take it up ({cause}). Put that right, or "
    "restart the daemon",
)
CANNOT_RELOAD = Template(
    "station.cannot_reload",
    "only `run` reloads, and not while `status` shows trouble with the disk or the clock",
)
STATE_UNKNOWN = Template(
    "station.state_unknown",
    "The store could not be read, so the state of gas paths, maintenance and checks is unknown",
)
VALUES_HELD = Template(
    "station.values_held",
    "{cause}. Values are coded M. Check the analysers, then end it with `aqstation maintenance off`.",
)
MAINTENANCE_ON = Template("station.maintenance_on", "Maintenance on until {until}: {channels}")
MAINTENANCE_OFF = Template("station.maintenance_off", "Maintenance off: {channels}")
WITH_NOTE = Template("station.with_note", "{event}. {note}")
TITRATION = Template("station.titration", "titration")
SEQUENCE_STARTED = Template("station.sequence_started", "Started sequence {name}")
SEQUENCE_ANSWERED = Template("station.sequence_answered", "Answered the prompt of sequence {name}")
SEQUENCE_ABORTED = Template("station.sequence_aborted", "Aborted sequence {name}")
SEQUENCE_GONE = Template("station.sequence_gone", "{name} is no longer in the station file")
SKIPPED = Template("station.skipped", "{name} was skipped: {cause}")
NEEDS_TIME = Template("station.needs_time", "a check needs the right time, but {cause}")
NEEDS_DISK = Template(
    "station.needs_disk", "the disk cannot be written, so a power cut could leave gas flowing unnoticed"
)
OUTSIDE_GAS = Template(
    "station.outside_gas", "a calibrator was started outside a sequence, and its gas may be there"
)
IN_USE = Template("station.in_use", "{name} is using the same analyser or valves")
UNDER_MAINTENANCE = Template("station.under_maintenance", "its channels are under maintenance")
GAS_PATH = Template(
    "station.gas_path", "{name}: data stay coded. {prompt} Confirm on the page, or with calibrate --answer."
)
ANALYSER_ON_GAS = Template(
    "station.analyser_on_gas",
    "The analyser of {channel} has been on calibration gas since {since}, and its data stay coded. Put "
    "it back on sample at its front panel.",
)
CALIBRATOR_ON_GAS = Template(
    "station.calibrator_on_gas",
    "Calibrator {name} has not been seen in standby since {since}, and the data of the analysers that "
    "it feeds stay coded. Put it in standby.",
)
STANDARD_EXPIRING = Template(
    "station.standard_expiring",
    "standard {name} will expire at the end of {day} (UTC). Replace it or have it certified again, then"
    " update [standards.{name}].",
)
STANDARD_EXPIRED = Template(
    "station.standard_expired",
    "standard {name} has expired: its last day was {day}, and no run with it can pass. Replace it or "
    "have it certified again, then update [standards.{name}].",
)

"""Causes that arrive as plain English: from drivers, the portable core, stored runs or another process.

They are recognised by these templates, so the English must be the source's. The first that fits is taken.
"""

from agent.phrases import Template
from agent.recognition import Recogniser, Slot, templates_in

NO_REPLY = Template("causes.no_reply", "no reply")
NO_REPLY_BEHIND_GATEWAY = Template("causes.no_reply_behind_gateway", "no reply behind the gateway")
TIMED_OUT = Template("causes.timed_out", "timed out")
LOOKUP_TIMED_OUT = Template("causes.lookup_timed_out", "looking up {name} timed out")
CLOSED = Template("causes.closed", "connection closed by the instrument")
NO_HTTP_REPLY = Template("causes.no_http_reply", "no whole HTTP reply in time")
NOTHING_PRINTED = Template("causes.nothing_printed", "nothing printed")
NO_TIME = Template("causes.no_time", "no time between two polls")
DRIVER_ERROR = Template("causes.driver_error", "driver error: {text}")
ERROR_VALUE = Template("causes.error_value", "error value {text}")
EXACTLY_ZERO = Template("causes.exactly_zero", "exactly zero: the monitor may not be measuring")
BEYOND_LIMITS = Template("causes.beyond_limits", "beyond its alarm limits")
FROZEN = Template("causes.frozen", "frozen value")
GAS_MODE = Template("causes.gas_mode", "gas mode: {text}")
MARKED_INVALID = Template("causes.marked_invalid", "the sensor marks {name} as invalid")
OTHER_UNIT = Template("causes.other_unit", "the sensor sends {sent}, but the channel is in {unit}")
NO_GAS_STATUS = Template("causes.no_gas_status", "no status tells the gas path")
NO_COMMANDS = Template("causes.no_commands", "the analyser takes no commands: mode {text}")
MODE_IGNORED = Template(
    "causes.mode_ignored", "the analyser ignores `set mode {text}`; check its `allow mode cmd`"
)
CALIBRATOR_REFUSES = Template("causes.calibrator_refuses", "the calibrator refuses {name}: HTTP {status}")
CALIBRATOR_UNIT = Template("causes.calibrator_unit", "set the calibrator's gas unit to ppb")
RELAY_ON = Template("causes.relay_on", "relay {name} reads back on")
RELAY_OFF = Template("causes.relay_off", "relay {name} reads back off")
OTHER_SERIAL = Template(
    "causes.other_serial",
    '{name} reports serial number "{found}", but the station file says "{stated}". If the analyser was '
    "replaced, change `serial` in [instruments.{name}] and reload. If not, check its port and address.",
)
NOT_COMPLETED = Template("causes.not_completed", "The run did not complete: {cause}.")
NOT_RETURNED = Template("causes.not_returned", "the gas path did not return: {cause}")
GAS_PATH = Template("causes.gas_path", "gas path: {cause}")
UNANSWERED = Template("causes.unanswered", "the prompt was not answered in time")
STEP_VOID = Template("causes.step_void", "step {number} is void: {cause}")
DELIVERY_UNKNOWN = Template("causes.delivery_unknown", "the calibrator did not say what it delivered")
WRONG_DELIVERY = Template(
    "causes.wrong_delivery", "the calibrator delivered {number} ppb of {name}, not {other_number}"
)
OUTSIDE_CALIBRATOR = Template("causes.outside_calibrator", "a calibrator was started outside the sequence")
SWITCHED_TO_GAS = Template("causes.switched_to_gas", "an analyser was switched to calibration gas")
DAEMON_INTERRUPTED = Template("causes.daemon_interrupted", "interrupted: the daemon stopped")
DAEMON_STOPPED = Template("causes.daemon_stopped", "the daemon was stopped")
BOARD_RESTARTED = Template("causes.board_restarted", "interrupted: the board restarted")
NOT_ON_SAMPLE = Template("causes.not_on_sample", "the gas path was not on sample when the daemon started")
ABORTED = Template("causes.aborted", "aborted by {name}")
NOT_JUDGED = Template("causes.not_judged", "it could not be judged")
NOTHING_JUDGED = Template("causes.nothing_judged", "Nothing could be judged.")
STANDARD_EXPIRED = Template("causes.standard_expired", "Standard {name} expired on {day}.")
FLAWED_PLATEAU = Template("causes.flawed_plateau", "{name}: the {gas} plateau of {time} {cause}.")
PLATEAU_VOID = Template("causes.plateau_void", "is void: {cause}")
PLATEAU_EMPTY = Template("causes.plateau_empty", "has no samples")
PLATEAU_THIN = Template("causes.plateau_thin", "has only {number} of {other_number} samples")
PLATEAU_UNSTABLE = Template("causes.plateau_unstable", "did not become stable")
SPAN_NET = Template("causes.span_net", "The span deviation in % is corrected for the zero's deviation.")
SPAN_GROSS = Template("causes.span_gross", "No zero was measured, so the span deviation includes any offset.")
CONVERTER_CHANNELS = Template("causes.converter_channels", "A converter test needs NO, and NO2 or NOx.")
LITTLE_TITRATED = Template(
    "causes.little_titrated", "The ozone took {number} nmol/mol of NO; the test needs {other_number}."
)
ODD_EFFICIENCY = Template(
    "causes.odd_efficiency", "An efficiency of {number} % is implausible, and is not used in the budget."
)
LITTLE_GAS = Template("causes.little_gas", "{name}: under half of the span gas reached the analyser.")
FEW_MEASUREMENTS = Template(
    "causes.few_measurements", "{name}: repeatability needs {number} measurements, not {other_number}."
)
FEW_LEVELS = Template("causes.few_levels", "{name}: linearity needs {number} levels, not {other_number}.")
NOT_TIMED = Template(
    "causes.not_timed", "{name}: the gas changed before the step began, so it cannot be timed."
)
FEW_PAIRS = Template(
    "causes.few_pairs", "{name} and {other_name} have too few simultaneous readings above zero."
)
DETECTION_LIMIT = Template(
    "causes.detection_limit", "{name}: detection limit {number} {unit} (3.3 s at zero / slope)."
)
REGRESSION = Template("causes.regression", "{name}: measured = {number} × generated {other_number} {unit}.")
LEVELS_NEAR_ZERO = Template(
    "causes.levels_near_zero", "{name}: every level is near zero, so the budget gets no linearity figure."
)
REPRODUCIBILITY = Template("causes.reproducibility", "reproducibility beside {name}")
REPEATABILITY = Template("causes.repeatability", "repeatability at {number}")
DEVIATION = Template("causes.deviation", "deviation at {number}")
RESIDUAL = Template("causes.residual", "regression residual at {number}")
SUPPLY = Template("causes.supply", "Supply {number} {unit}.")
UNIFORM = Template("causes.uniform", "±{number}, uniform")
EXPANDED = Template("causes.expanded", "U {number}, k = 2")
SCATTER_OF_TWO = Template("causes.scatter_of_two", "s {number}, n 2")
SCATTER = Template("causes.scatter", "s {number}")
STUCK_PROMPT = Template(
    "causes.stuck_prompt", "The gas path does not return by itself. Put the analyser back on sample air."
)
DOCUMENT_DAMAGED = Template("causes.document_damaged", "one is damaged")
DOCUMENT_LARGE = Template("causes.document_large", "one is larger than {number} bytes")
POST_TOO_OLD = Template("causes.post_too_old", "the post does not take documents; upgrade it")
ANSWER_SHORT = Template("causes.answer_short", "the answer does not account for every document")
MIRROR_CANNOT_RUN = Template("causes.mirror_cannot_run", "its process cannot run: {text}")
MIRROR_ENDED = Template("causes.mirror_ended", "its process ended with status {number}")
MIRROR_SILENT = Template("causes.mirror_silent", "PostgreSQL did not answer within {number} s")

_SLOTS = {
    "cause": Slot.TEXT,
    "number": Slot.NUMBER,
    "other_number": Slot.NUMBER,
    "gas": Slot.TERM,
    "time": Slot.TIME,
    "day": Slot.DAY,
}

recognise_cause = Recogniser(templates_in(globals()), _SLOTS, Slot.NAME)

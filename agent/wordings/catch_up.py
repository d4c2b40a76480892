"""Events about reading an analyser's own log."""

from agent.phrases import Template

UNREADABLE = Template(
    "catch_up.unreadable", "Catch-up of {name}, the log cannot be read, and will be tried again: {cause}"
)
FINISHED = Template("catch_up.finished", "Catch-up of {name}, {start} to {end}: {outcome}")
REFUSED = Template("catch_up.refused", "the log is refused: {cause}")
NONE_RECOVERED = Template("catch_up.none_recovered", "0 records recovered")
RECOVERED = Template("catch_up.recovered", "{count} records recovered ({codes})")
CLOCK_OFF = Template("catch_up.clock_off", "the analyser's clock is off by {seconds} s")
LOG_CHANGED = Template("catch_up.log_changed", "its clock or log period was changed before {time}")
OFF_THE_HOUR = Template(
    "catch_up.off_the_hour", "its last record is stamped {seconds} s from the last whole hour"
)
WRONG_PERIOD = Template(
    "catch_up.wrong_period", "a record every {log_s} s cannot fill periods of {period_s} s"
)
DISAGREES = Template(
    "catch_up.disagrees", "it gives {stored} {unit} for {name} where {polled} was polled; check `unit`"
)
DISORDERED = Template(
    "catch_up.disordered", "its newest records are less than a minute apart, or out of order"
)
NOT_MEANS = Template("catch_up.not_means", "it has a record every {period_s} s, and `holds_means` is not set")
CLOCK_AHEAD = Template(
    "catch_up.clock_ahead", "its clock is {seconds} s ahead of the station's, and {limit_s} s is the limit"
)
CLOCK_BEHIND = Template(
    "catch_up.clock_behind", "its clock is {seconds} s behind the station's, and {limit_s} s is the limit"
)

"""The annual report's notes, and those of its cells that hold numbers or times."""

from agent.phrases import Template

TITLE = Template("report.title", "Air quality report, {start} to {end}")
SOURCE = Template("report.source", "{directive}: {evidence}")
TALLY = Template("report.tally", "Limit values exceeded: {exceeded}. Met: {met}. Without a verdict: {open}.")
ANALYSER = Template("report.analyser", "{model}, serial {serial}")
AS_IS = Template("report.as_is", "{value}")
PERCENT = Template("report.percent", "{value} %")
QUANTITY = Template("report.quantity", "{value} {unit}")
LIMIT = Template("report.limit", "{period} {value} {unit}")
IN_SEASON = Template("report.in_season", "{season} {percent}")
MEAN_OF = Template("report.mean_of", "{allowed} (mean of {years})")
YEARS = Template("report.years", "{count} years")
EITHER = Template("report.either", "{percent} or {value}")
BOTH = Template("report.both", "{percent} ({value})")
SHARE = Template("report.share", "{count} of {expected}")
MEAN_HEADER = Template("report.mean_header", "Mean ± U ({unit})")
MEAN = Template("report.mean", "{value} ± {expanded}")
MEAN_ALONE = Template("report.mean_alone", "{value} (no budget)")
PLOT = Template("report.plot", "{period} means ± U, {unit}")
MORE_EPISODES = Template("report.more_episodes", "… +{count} (--json)")
NEEDS_YEARS = Template("report.needs_years", "no verdict: needs {count} calendar years")
MIDNIGHT = Template("report.midnight", "Days, months and years start at midnight {offset}.")
OTHER_QUANTITY = Template(
    "report.other_quantity", "Values in an earlier unit or pollutant count as absent; report them apart."
)
NO_USABLE_HOUR = Template("report.no_usable_hour", "No usable hour in this period.")
NO_BUDGET = Template(
    "report.no_budget", "This channel has no uncertainty budget for some or all of the period."
)
NOT_COMPARED = Template(
    "report.not_compared", "Not compared with limits: {unit} does not convert to {limit_unit}."
)
CONVERTED = Template("report.converted", "Compared after conversion: 1 {unit} = {factor} {limit_unit}.")
FEWER_YEARS = Template(
    "report.fewer_years", "The verdict for {year} rests on {length} of valid data instead of {count}."
)
NOT_EVALUATED = Template("report.not_evaluated", "Not evaluated, so missing from U: {terms}.")
CROSS_SECTION = Template(
    "report.cross_section",
    "The ozone cross-section changed to CCQM.O3.2019 on {year}-{month}-{day}, within the years that "
    "this report uses. From that day the same air reads 1.3 % higher. Earlier values are not "
    "rescaled.",
)

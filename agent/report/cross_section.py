"""Warns where an ozone report mixes values from before and after the change of cross-section."""

from agent.config.site_details import ChannelDetails
from agent.report.aot40 import TARGET_YEARS
from agent.report.assessment import Assessment
from agent.report.source import year_start_s
from agent.store.database import Store
from agent.wordings import report as wording


def cross_section_notes(store: Store, assessed: Assessment, details: ChannelDetails) -> list[str]:
    changed_s = details.new_scale_from_s(assessed.utc_offset_s)
    span = store.records.span(assessed.station, assessed.channel)
    if assessed.pollutant != "O3" or changed_s is None or span is None:
        return []
    # AOT40's target is a mean over the longest run of years that a report on ozone uses.
    used_from_s = year_start_s(assessed.years[0] - TARGET_YEARS + 1, assessed.utc_offset_s)
    first_end_s, last_end_s = span
    if not max(used_from_s + 1, first_end_s) <= changed_s < min(assessed.to_s, last_end_s):
        return []
    year, month, day = str(details.cross_section_changed).split("-")
    # The note's 1.3 % is 1.1476 / 1.1329, the two cross-sections in 1e-17 cm².
    return [wording.CROSS_SECTION(year=year, month=month, day=day)]

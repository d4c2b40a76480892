"""What the report opens with: the verdicts of every channel, and what measured them."""

from dataclasses import dataclass, field

from agent.config.site_details import SiteDetails
from agent.evidence.checks import Subject
from agent.evidence.ledger import read_evidence
from agent.phrases import Phrase, Term, series
from agent.report import cells
from agent.report.assessment import Assessment, DirectiveResult
from agent.report.limits import NOT_STATED
from agent.report.presentation import Table
from agent.store.database import Store
from agent.store.decisions import Identity
from agent.wordings import report as wording

_VERDICT_HEADER = [
    "Station",
    "Channel",
    "Year",
    "Directive",
    "Limit",
    "Verdict",
    "Capture",
    "Quality objective",
]


@dataclass
class FrontPage:
    verdicts: Table = field(default_factory=lambda: Table("Summary of verdicts", _VERDICT_HEADER, []))
    analysers: Table = field(
        default_factory=lambda: Table("Channels", ["Station", "Channel", "Analyser"], [])
    )
    _judged: list[str] = field(default_factory=list)

    def add(
        self, store: Store, channel: Assessment, results: list[DirectiveResult], site: SiteDetails
    ) -> None:
        self._add_verdicts(channel, results)
        station = f"{channel.station} ({site.name})" if site.name else channel.station
        analysers = series(map(_analyser_name, analysers_of(store, channel)), "; ")
        named = wording.AS_IS(value=analysers) if analysers.items else None
        self.analysers.rows.append([cells.name(station), cells.name(channel.channel), named])

    def tally(self) -> Phrase:
        exceeded = self._judged.count("exceeded")
        met = self._judged.count("met")
        return wording.TALLY(exceeded=exceeded, met=met, open=len(self._judged) - exceeded - met)

    def _add_verdicts(self, channel: Assessment, results: list[DirectiveResult]) -> None:
        """One row for each limit and year, under the directive that binds that year."""
        names = [cells.name(channel.station), cells.name(channel.channel)]
        binding = [
            (result, item.limit, year)
            for result in results
            for item in result.limits
            for year in item.years
            if year.binding
        ]
        for result, limit, year in sorted(binding, key=lambda each: each[2].year):
            quality = year.quality.verdict if year.quality else None
            judged = [cells.limit_name(limit), year.verdict, _capture(result), quality]
            self.verdicts.rows.append([*names, year.year, result.name, *judged])
            self._judged.append(year.verdict)
        if not binding:
            self.verdicts.rows.append([*names, None, None, None, "no limit value applies", None, None])


def analysers_of(store: Store, channel: Assessment) -> list[Identity]:
    """Those that were in place during the period."""
    swaps = [
        swap
        for swap in read_evidence(store, channel.station).swaps
        if channel.channel in swap.channels and swap.time_s > channel.from_s
    ]
    if not swaps:
        used = store.records.bases_used([(channel.station, channel.channel)], channel.from_s, channel.to_s)
        return list(dict.fromkeys(Subject.of(basis).identity for basis in used))
    # A replayed record's basis names a later analyser, so the swaps are the better witness.
    installed = [swap.after for swap in swaps if swap.time_s < channel.to_s]
    return list(dict.fromkeys([swaps[0].before, *installed]))


def _analyser_name(analyser: Identity) -> Phrase:
    return wording.ANALYSER(
        model=analyser.model or Term(NOT_STATED), serial=analyser.serial or Term(NOT_STATED)
    )


def _capture(result: DirectiveResult) -> Phrase | None:
    parts = []
    for each in result.capture:
        percent = cells.percent(each.percent) or "-"
        is_whole = each.season == "all"
        parts.append(percent if is_whole else wording.IN_SEASON(season=Term(each.season), percent=percent))
    return wording.AS_IS(value=series(parts, " / ")) if parts else None

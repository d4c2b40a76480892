"""Assesses channels one after another, and puts their results together as one report."""

from collections.abc import Callable
from dataclasses import asdict
from typing import NamedTuple

from agent.config.site_details import SiteDetails
from agent.pages.language import Language
from agent.phrases import Term, Time
from agent.report import presentation
from agent.report.assessment import Assessment
from agent.report.cross_section import cross_section_notes
from agent.report.document import Document, closing_section, without_evidence
from agent.report.front_page import FrontPage
from agent.report.indicator_source import indicators_of
from agent.report.indicator_tables import indicator_tables
from agent.report.indicators import IndicatorRules, Indicators
from agent.report.limits import Directive
from agent.report.presentation import ChannelReport, Section
from agent.store.database import Store
from agent.times import format_time
from agent.wordings import report as wording

REPORT_VERSION = 1


class ChannelScope(NamedTuple):
    """A channel to assess, over which time, and at which offset from UTC its days start."""

    station: str
    channel: str
    from_s: int
    to_s: int
    offset_s: int
    details: SiteDetails


class Report:
    """Keeps each channel's results, tables and plots, and none of its values. Plots need a language."""

    def __init__(
        self, directives: list[Directive], rules: IndicatorRules, plot_language: Language | None
    ) -> None:
        self._directives = directives
        self._rules = rules
        self._plot_language = plot_language
        self._scopes: list[ChannelScope] = []
        self._results: list[tuple[ChannelReport, Indicators]] = []
        self._sections: list[Section] = []
        self._front = FrontPage()

    def assess(
        self, store: Store, scopes: list[ChannelScope], known_until_s: int, advance: Callable[[float], object]
    ) -> None:
        """Adds the channels. `advance` is told after each year how many are done, as years take a while."""
        for done, scope in enumerate(scopes):
            self._add(store, scope, known_until_s, _within_channel(advance, done))

    def document(self, operator: str) -> Document:
        """The report as it is printed, or shown as a page."""
        from_s, to_s = self._period()
        return Document(
            title=wording.TITLE(start=Time(from_s), end=Time(to_s)),
            operator=operator,
            front=self._front,
            sections=[without_evidence(section) for section in self._sections],
            closing=closing_section(self._notes(), self._sections),
        )

    def as_json(self) -> dict[str, object]:
        from_s, to_s = self._period()
        return {
            "version": REPORT_VERSION,
            "from": format_time(from_s),
            "to": format_time(to_s),
            "notes": self._notes(),
            "channels": [asdict(report) | asdict(indicators) for report, indicators in self._results],
        }

    def _add(
        self, store: Store, scope: ChannelScope, known_until_s: int, on_year: Callable[[float], object]
    ) -> None:
        station, name, from_s, to_s, offset_s, details = scope
        channel = Assessment(store, station, name, from_s, to_s, known_until_s, offset_s, on_year)
        channel.notes += cross_section_notes(store, channel, details.channel(name))
        results = [channel.under(directive) for directive in channel.applicable(self._directives)]
        report = presentation.channel_report(channel, results)
        self._front.add(store, channel, results, details)
        plots = presentation.plots(channel, results, self._plot_language) if self._plot_language else []
        indicators = indicators_of(channel, results, self._rules)
        tables = presentation.tables(channel, results) + indicator_tables(indicators)
        self._scopes.append(scope)
        self._results.append((report, indicators))
        self._sections.append(Section(f"{station} {name}", channel.notes, plots, tables))

    def _period(self) -> tuple[int, int]:
        return min(each.from_s for each in self._scopes), max(each.to_s for each in self._scopes)

    def _notes(self) -> list[str]:
        sources = [
            wording.SOURCE(directive=Term(each.name), evidence=Term(each.evidence))
            for each in self._directives
        ]
        return [presentation.RULES, *sources]


def _within_channel(advance: Callable[[float], object], channels_done: int) -> Callable[[float], object]:
    return lambda share: advance(channels_done + share)

"""The whole report, in its order: the verdicts, each channel, and last the rules and sources."""

from dataclasses import dataclass, replace

from agent.pages.language import Language, typeset
from agent.pages.render import render
from agent.report import cells
from agent.report.front_page import FrontPage
from agent.report.presentation import EVIDENCE, Section, Table


@dataclass
class Document:
    title: str
    operator: str
    front: FrontPage
    sections: list[Section]
    closing: Section


def closing_section(notes: list[str], sections: list[Section]) -> Section:
    """Gathers the channels' tables of evidence into one."""
    header: list[str] = []
    rows: list[list[object]] = []
    for section in sections:
        for table in section.tables:
            if table.title == EVIDENCE:
                header = ["Channel", *table.header]
                rows += [[cells.name(section.title), *row] for row in table.rows]
    return Section("Rules and sources", notes, [], [Table(EVIDENCE, header, rows)] if rows else [])


def without_evidence(section: Section) -> Section:
    return replace(section, tables=[table for table in section.tables if table.title != EVIDENCE])


def as_page(document: Document, language: Language) -> str:
    def shown(cell: object) -> str:
        if isinstance(cell, str):
            return typeset(language.say(cell))
        return language.number(None if cell is None else str(cell))

    title = language.say(document.title)
    return render("agent.report", "report.html", language, title=title, report=document, shown=shown)

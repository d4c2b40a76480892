"""Recomputes the guides' worked examples through the production code, and prints a dated report.

Exit status 1 means a mismatch; the report is still written.

example: aqstation validate --html validation.html
"""

import argparse
import textwrap
import time
from typing import Any

from agent.cli.output import add_html, add_json, print_json, print_table, write_page
from agent.pages.render import render
from agent.validation.report import MATCH, build_report

HEADER = ("clause", "example", "published", "ours", "tolerance", "unit", "verdict")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_html(parser, "the report as a page")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    report = build_report(int(time.time()))
    if arguments.html:
        write_page(arguments.html, _page(report))
    if arguments.json:
        print_json(report)
    else:
        _print_text(report)
    return 0 if report["passed"] else 1


def _tables(report: dict[str, Any]) -> dict[str, list[tuple[str, ...]]]:
    tables: dict[str, list[tuple[str, ...]]] = {}
    for row in report["examples"]:
        ours = "-" if row["ours"] is None else f"{row['ours']:.7g}"
        verdict = row["verdict"] + (f" ({row['error']})" if row["error"] else "")
        figures = f"{row['published']:.10g}", ours, f"{row['tolerance']:g}"
        cells = (row["clause"], row["what"], *figures, row["unit"], verdict)
        tables.setdefault(row["source"], []).append(cells)
    return tables


def _summary(report: dict[str, Any]) -> str:
    total = len(report["examples"])
    if report["passed"]:
        return f"Passed: all {total} figures match."
    return f"FAILED: mismatch in {report['mismatches']} of {total} figures."


def _page(report: dict[str, Any]) -> str:
    values: dict[str, Any] = {
        "report": report,
        "tables": _tables(report),
        "summary": _summary(report),
        "header": HEADER,
    }
    return render("agent.validation", "report.html", title="Software validation", match=MATCH, **values)


def _print_text(report: dict[str, Any]) -> None:
    print(f"Software validation, {report['date']}\n{report['product']} on {report['platform']}")
    for source, rows in _tables(report).items():
        print(f"\n{source}")
        print_table(HEADER, rows)
    print("\nWhere a guide contradicts itself")
    for each in report["contradictions"]:
        _print_note(each, each["problem"], f"What we do: {each['choice']}")
    print("\nNot recomputed")
    for each in report["not_recomputed"]:
        _print_note(each, f"{each['what']}. {each['reason']}")
    print(f"\n{_summary(report)}")


def _print_note(place: dict[str, str], *paragraphs: str) -> None:
    print(f"- {place['source']}, {place['clause']}")
    for paragraph in paragraphs:
        print(textwrap.fill(paragraph, 110, initial_indent="  ", subsequent_indent="  "))

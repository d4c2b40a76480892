"""Recomputes the guides' worked examples through the production code, and prints a dated report.

Exit status 1 means a mismatch; the report is still written.

example: aqstation validate --html validation.html
"""

import argparse
import textwrap
import time
from typing import Any

from agent.cli.output import add_html, add_json, print_json, print_table, write_page
from agent.validation.presentation import HEADER, as_page, example_tables, summary_of
from agent.validation.report import build_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_html(parser, "the report as a page")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    report = build_report(int(time.time()))
    if arguments.html:
        write_page(arguments.html, as_page(report))
    if arguments.json:
        print_json(report)
    else:
        _print_text(report)
    return 0 if report["passed"] else 1


def _print_text(report: dict[str, Any]) -> None:
    print(f"Software validation, {report['date']}\n{report['product']} on {report['platform']}")
    for source, rows in example_tables(report).items():
        print(f"\n{source}")
        print_table(HEADER, rows)
    print("\nWhere a guide contradicts itself")
    for each in report["contradictions"]:
        _print_note(each, each["problem"], f"What we do: {each['choice']}")
    print("\nNot recomputed")
    for each in report["not_recomputed"]:
        _print_note(each, f"{each['what']}. {each['reason']}")
    print(f"\n{summary_of(report)}")


def _print_note(place: dict[str, str], *paragraphs: str) -> None:
    print(f"- {place['source']}, {place['clause']}")
    for paragraph in paragraphs:
        print(textwrap.fill(paragraph, 110, initial_indent="  ", subsequent_indent="  "))

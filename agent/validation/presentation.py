"""The validation report as tables, as one sentence and as a page."""

from typing import Any

from agent.pages.render import render
from agent.validation.report import MATCH

HEADER = ("clause", "example", "published", "ours", "tolerance", "unit", "verdict")


def example_tables(report: dict[str, Any]) -> dict[str, list[tuple[str, ...]]]:
    tables: dict[str, list[tuple[str, ...]]] = {}
    for row in report["examples"]:
        ours = "-" if row["ours"] is None else f"{row['ours']:.7g}"
        verdict = row["verdict"] + (f" ({row['error']})" if row["error"] else "")
        figures = f"{row['published']:.10g}", ours, f"{row['tolerance']:g}"
        cells = (row["clause"], row["what"], *figures, row["unit"], verdict)
        tables.setdefault(row["source"], []).append(cells)
    return tables


def summary_of(report: dict[str, Any]) -> str:
    total = len(report["examples"])
    if report["passed"]:
        return f"Passed: all {total} figures match."
    return f"FAILED: mismatch in {report['mismatches']} of {total} figures."


def as_page(report: dict[str, Any]) -> str:
    values: dict[str, Any] = {
        "report": report,
        "tables": example_tables(report),
        "summary": summary_of(report),
        "header": HEADER,
    }
    return render("agent.validation", "report.html", title="Software validation", match=MATCH, **values)

"""Prints an evaluated budget."""

from agent.cli.output import print_table
from agent.core.basis import Basis
from agent.metrology.budget_notes import advice, caveats, term_rows


def print_budget(basis: Basis, uncertainties: dict[str, float]) -> None:
    print_table(
        ("term", f"u ({basis.unit})", "share", "source", "figure"),
        (
            (row["name"], f"{row['u']:.4g}", f"{row['share']:5.1f} %", row["source"], row["note"])
            for row in term_rows(basis, uncertainties)
        ),
    )
    if lines := [*caveats(basis), *advice(basis, uncertainties)]:
        print("", *lines, sep="\n")

"""A record: one channel's result for one period. Once issued it never changes; a correction is a new one."""

from agent.core import budget
from agent.core.basis import Basis
from agent.core.exact import to_float


class Record:
    """The value is `steps` × 10^Fmul. `n` counts usable samples. `expanded` is U as (digits, exponent).

    The budget is evaluated at the rounded value, so the record and its basis are enough to give every term.
    Where the budget depends on another channel, as NO2's does on NO, `companion` holds that channel's steps.
    `shelter` holds the steps of the shelter's temperature, and `measured_steps` the value before a
    correction.
    `post_revision` is 0 on what a station issued, and counts the post's own revisions of the period.
    `store_rank` is, at a post, how many stores had sent under the station's id before this record's.
    """

    __slots__ = (
        "basis",
        "end_s",
        "steps",
        "code",
        "n",
        "n_expected",
        "expanded",
        "seq",
        "revision",
        "replayed",
        "companion",
        "post_revision",
        "store_rank",
        "measured_steps",
        "shelter",
        "mean",
    )

    def __init__(
        self,
        basis: Basis,
        end_s: int,
        steps: int | None,
        code: str,
        n: int,
        n_expected: int,
        expanded: tuple[int, int] | None = None,
        seq: int = 0,
        revision: int = 0,
        replayed: bool = False,
        companion: int | None = None,
    ) -> None:
        self.basis = basis
        self.end_s = end_s
        self.steps = steps
        self.code = code
        self.n = n
        self.n_expected = n_expected
        self.expanded = expanded
        self.seq = seq
        self.revision = revision
        self.replayed = replayed
        self.companion = companion
        self.post_revision = 0
        self.store_rank = 0
        self.measured_steps: int | None = None
        self.shelter: int | None = None
        # The exact mean; only a new record of a stack channel has it.
        self.mean: tuple[int, int] | None = None

    def value(self) -> float | None:
        return None if self.steps is None else to_float(self.steps, self.basis.fmul)

    def uncertainties(self) -> dict[str, float]:
        """Every standard uncertainty; empty without a value or a budget."""
        value = self.value()
        if value is None:
            return {}
        found = self.basis.uncertainties(value, self.companion_value())
        for term in self.basis.varying_terms:
            if "between" in term:
                # What a correction leaves: the record's distance from the further of its two checks.
                from_s, to_s = term["between"]
                found[term["name"]] *= max(self.end_s - from_s, to_s - self.end_s) / (to_s - from_s)
            else:
                celsius = to_float(self.shelter or 0, self.basis.settings["shelter"]["fmul"])
                found[term["name"]] *= abs(celsius - term["adjusted_at"])
        return found

    def companion_value(self) -> float | None:
        link = self.basis.companion
        return None if link is None or self.companion is None else to_float(self.companion, link["fmul"])

    def with_expanded(self) -> "Record":
        """Completes a new record with its U."""
        uncertainties = self.uncertainties()
        self.expanded = budget.expand(uncertainties.values()) if uncertainties else None
        return self

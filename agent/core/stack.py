"""What a stack channel adds to a record: reference oxygen, and the ceiling of its budget. Not for a board.

A referred value is C·(21 − O2 reference)/(21 − O2), from the period's exact mean C and its O2 record.
"""

from agent.core import codes
from agent.core.exact import NANO, as_ratio
from agent.core.rounding import round_to_steps
from agent.core.stack_budget import AIR_O2_PERCENT, oxygen_and_factor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from agent.core.basis import Basis
    from agent.core.record import Record


def referred_steps(basis: "Basis", mean: tuple[int, int] | None, oxygen_steps: int | None) -> int | None:
    """None without both means, or with oxygen too near that of air."""
    if mean is None or oxygen_steps is None or basis.companion is None:
        return None
    oxygen, per = as_ratio(oxygen_steps, basis.companion["fmul"])
    if oxygen * NANO > basis.companion["highest_nano"] * per:
        return None
    numerator = mean[0] * (AIR_O2_PERCENT * NANO - basis.companion["reference_nano"]) * per
    denominator = mean[1] * (AIR_O2_PERCENT * per - oxygen) * NANO
    return round_to_steps(numerator, denominator, basis.fmul, basis.rounding)


def is_outside_rule(basis: "Basis", value: float | None, measured_oxygen: float | None = None) -> bool:
    """Whether an analyser read more than three times the concentration at which it was tested."""
    if value is None or "emission" not in basis.settings:
        return False
    oxygen, factor = oxygen_and_factor(basis.companion, measured_oxygen)
    if basis.companion and oxygen > basis.companion["ceiling"]:
        return True
    return value / factor > basis.settings["emission"]["ceiling"]


def finish(record: "Record", oxygen: "Record | None") -> None:
    """Refers a new record to its oxygen, and gives it a warning if its U is outside the rule."""
    if record.basis.companion:
        record.steps = referred_steps(record.basis, record.mean, record.companion)
        if record.code in codes.USABLE and record.steps is None:
            cause = oxygen.code if oxygen else codes.ABSENT
            record.code = codes.ABERRANT if cause in codes.USABLE else cause
    if record.code in codes.USABLE and is_outside_rule(
        record.basis, record.value(), record.companion_value()
    ):
        record.code = codes.WARNING

"""A basis: every setting that turns one channel's readings into records, budget included.

It is plain data, built on the PC and stored beside the values made with it, so a value can be
explained whatever the configuration says later. docs/method/records-and-means.md lists its keys.
"""

from agent.core import budget, codes
from agent.core.exact import NANO, as_ratio, divide_nearest, parse_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from agent.core.basis_types import BasisSettings

BASIS_VERSION = 1
MAX_READING_CHARACTERS = 40
# Keeps a value within the 64-bit integers of the store.
MAX_VALUE_NANO = 9 * 10**18


class Sample:
    """One reading, converted and coded. `reading` keeps the instrument's digits even if they were refused."""

    __slots__ = ("basis", "time_s", "value_nano", "code", "reading", "cause")

    def __init__(
        self, basis: "Basis", time_s: int, value_nano: int | None, code: str, reading: str, cause: str
    ) -> None:
        self.basis = basis
        self.time_s = time_s
        self.value_nano = value_nano
        self.code = code
        self.reading = reading
        self.cause = cause

    def uncertainties(self) -> tuple[float | None, float | None]:
        """(u_acquisition, u_drift), or (None, None) without a value or a budget."""
        if self.value_nano is None or not self.basis.terms:
            return None, None
        u = self.basis.uncertainties(self.value_nano / NANO)
        drifts = [u[name] for name in ("drift_zero", "drift_span") if name in u]
        return u.get("acquisition"), budget.quadrature(drifts) if drifts else None


class Basis:
    """`digest` identifies `settings`: see `agent.store.bases`."""

    def __init__(self, digest: str, settings: "BasisSettings") -> None:
        if settings["version"] != BASIS_VERSION:
            raise ValueError("unknown basis version")
        self.digest = digest
        self.settings = settings
        self.channel = settings["channel"]
        self.pollutant = settings["pollutant"]
        self.unit = settings["unit"]
        self.fmul = settings["fmul"]
        self.rounding = settings["rounding"]
        self.period_s = settings["period_s"]
        self.sample_s = settings["sample_s"]
        self.min_usable_percent = settings["min_usable_percent"]
        self.terms = settings["terms"]
        # Terms that depend on more of a record than its value: see `Record.uncertainties`.
        self.varying_terms = tuple(term for term in self.terms if "between" in term or "adjusted_at" in term)
        self.is_direction = settings.get("mean") == "vector"
        self.companion = settings.get("companion")
        self.input_unit = settings["input_unit"]
        self.conversions = settings["conversions"]
        self.sentinels_nano = set(settings["sentinels_nano"])
        self._limits = settings["limits"]
        self.lowest_nano = max([-MAX_VALUE_NANO] + [limit[0] for limit in self._limits])
        self.highest_nano = min([MAX_VALUE_NANO] + [limit[1] for limit in self._limits])

    def uncertainties(self, value: float, companion: float | None = None) -> dict[str, float]:
        """Every standard uncertainty at `value`. `companion` is that channel's value, in its own unit."""
        link = self.companion
        if "emission" in self.settings:
            from agent.core import stack_budget

            return stack_budget.evaluate(self.terms, link, value, companion)
        if link is None:
            return budget.evaluate(self.terms, value)
        no_level = abs(value) * link["assumed_ratio"] if companion is None else companion * link["gain"]
        return budget.evaluate(self.terms, value, no_level, link["efficiency"])

    def measures_like(self, other: "Basis") -> bool:
        return (other.unit, other.pollutant, other.is_direction) == (
            self.unit,
            self.pollutant,
            self.is_direction,
        )

    def accepts(self, sample: Sample) -> bool:
        """Whether a sample made with other settings belongs in this basis's mean."""
        on_the_grid = sample.basis.sample_s == self.sample_s or sample.time_s % self.sample_s == 0
        return on_the_grid and self.measures_like(sample.basis)

    def sample(
        self, time_s: int, text: str | None, unit: str | None = None, code: str = codes.VALID, cause: str = ""
    ) -> Sample:
        """Converts and checks one reading. `unit` is given only where the instrument states it.

        A refused reading has no value, so it can reach no mean. An instrument's own Z, C, M or D is kept.
        """
        if text is None or code == codes.ABSENT:
            code = codes.ABSENT if code in codes.USABLE else code
            return Sample(self, time_s, None, code, "", cause or "no value")
        value_nano, refusal, reason = self._convert(text, unit or self.input_unit)
        if refusal and code in codes.USABLE:
            code = refusal
            cause = reason
        if unit and unit != self.input_unit:
            text += " " + unit
        if code == codes.ABERRANT:
            value_nano = None
        return Sample(self, time_s, value_nano, code, text[:MAX_READING_CHARACTERS], cause)

    def _convert(self, text: str, unit: str) -> tuple[int | None, str, str]:
        """(value, "", "") or (None, code, cause)."""
        try:
            numerator, denominator = as_ratio(*parse_decimal(text))
        except ValueError:
            return None, codes.ABERRANT, "not a number"
        if unit not in self.conversions:
            return None, codes.ABERRANT, "reading is in an unexpected unit"
        numerator *= NANO
        if numerator // denominator in self.sentinels_nano:
            return None, codes.ABERRANT, "sentinel value"
        gain, offset, divisor = self.conversions[unit]
        value_nano = divide_nearest(numerator * gain + offset * NANO * denominator, divisor * denominator)
        if self.lowest_nano <= value_nano <= self.highest_nano:
            return value_nano, "", ""
        for low_nano, high_nano, code, cause in self._limits:
            if not low_nano <= value_nano <= high_nano:
                return None, code, cause
        return None, codes.ABERRANT, "too large"

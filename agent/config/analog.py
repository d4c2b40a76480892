"""An analog channel's scale, and the signal levels that mean a broken loop or over-range."""

from dataclasses import dataclass
from fractions import Fraction

from agent.core import codes
from agent.metrology.units import exact
from userfiles.settings import Table

# Each signal unit in volts or milliamperes.
VOLTAGES = {"V": Fraction(1), "mV": Fraction(1, 1000)}
CURRENTS = {"mA": Fraction(1)}

# NAMUR NE 43's 3.6, 3.8 and 21 mA as shares of the 4-20 mA span, so that 1-5 V is treated alike.
_LOOP_BROKEN = Fraction(-1, 40)
_LOOP_UNDER_RANGE = Fraction(-1, 80)
_LOOP_FAULT = Fraction(17, 16)
_UNDER_RANGE = Fraction(-1, 20)
_JUST_INSIDE = Fraction(1, 10**7)
_FAR = Fraction(10**4)

# LCSQA 2009 recommendations, §5. A current loop gets the same share as 20 mV of 10 V.
_TRANSFER_ERROR_V = Fraction(20, 1000)
_TRANSFER_ERROR_SHARE = Fraction(2, 1000)


@dataclass(frozen=True)
class AnalogScale:
    """`signal`, in `signal_unit`, stands for `range`, in the channel's input unit."""

    signal: tuple[Fraction, Fraction]
    signal_unit: str
    range: tuple[Fraction, Fraction]
    over_range_share: Fraction

    @property
    def gain(self) -> Fraction:
        return (self.range[1] - self.range[0]) / (self.signal[1] - self.signal[0])

    @property
    def offset(self) -> Fraction:
        return self.range[0] - self.signal[0] * self.gain

    def signal_factors(self) -> dict[str, Fraction]:
        """For each unit a module may answer in, the factor to `signal_unit`."""
        family = VOLTAGES if self.signal_unit in VOLTAGES else CURRENTS
        return {unit: size / family[self.signal_unit] for unit, size in family.items()}

    def transfer_error(self) -> Fraction:
        """The largest error between the analyser's display and the signal read, in the input unit."""
        if self.signal_unit in VOLTAGES:
            return _TRANSFER_ERROR_V / VOLTAGES[self.signal_unit] * self.gain
        return _TRANSFER_ERROR_SHARE * (self.range[1] - self.range[0])

    def limits(self) -> list[tuple[Fraction, Fraction, str, str]]:
        """(lowest, highest, code, cause) in the input unit; the first one broken gives the code."""
        has_live_zero = self.signal[0] > 0
        shares = [
            (_LOOP_UNDER_RANGE if has_live_zero else _UNDER_RANGE, _FAR, codes.ABERRANT, "under range"),
            # An output stuck at the top of its scale hides anything higher, so the top itself is out.
            (-_FAR, self.over_range_share - _JUST_INSIDE, codes.ABERRANT, "over range"),
        ]
        if has_live_zero:
            shares[:0] = [
                (_LOOP_BROKEN + _JUST_INSIDE, _FAR, codes.FAULT, "broken loop"),
                (-_FAR, _LOOP_FAULT - _JUST_INSIDE, codes.FAULT, "loop signals a fault"),
            ]
        bottom = self.range[0]
        span = self.range[1] - self.range[0]
        return [(bottom + low * span, bottom + high * span, code, cause) for low, high, code, cause in shares]


def read_analog(table: Table) -> AnalogScale:
    signal = table.interval("signal")
    measuring_range = table.interval("range")
    return AnalogScale(
        signal=(exact(signal[0]), exact(signal[1])),
        signal_unit=table.text("signal_unit", choices=[*VOLTAGES, *CURRENTS]),
        range=(exact(measuring_range[0]), exact(measuring_range[1])),
        over_range_share=exact(table.number("over_range_percent", 100, low=50, high=120)) / 100,
    )

"""Inline SVG charts, coloured by charts.css. Labels are escaped. Coordinates must be finite."""

import math
import time
from collections.abc import Sequence
from html import escape
from itertools import groupby

WIDTH = 860
HEIGHT = 226
LEFT = 48
RIGHT_MARGIN = 16
TOP = 24
BOTTOM = 204
_PX_PER_TIME_TICK = 95
PX_PER_CHARACTER = 7
_TIME_STEPS_S = [60, 300, 900, 3600, 10800, 21600, 43200, 86400, 172800, 604800, 1209600]

# (time_s, value or None for a gap, U or None)
Point = tuple[float, float | None, float | None]
# (from_s, to_s, label)
Stretch = tuple[float, float, str]
Ticks = list[tuple[float, str]]


class Svg(str):
    """Markup that templates insert as it is."""

    def __html__(self) -> str:
        return self


def round_step(rough: float) -> float:
    """The next of 1, 2 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)


class Scale:
    def __init__(self, values: Sequence[float], first_px: int, last_px: int, margin: float = 0.05) -> None:
        low = min(values, default=0)
        high = max(values, default=1)
        pad = (high - low) * margin if high > low else 1
        self.low = low - pad if low else 0
        self.high = high + pad
        self.first_px = first_px
        self.last_px = last_px
        self._px_per_unit = (last_px - first_px) / (self.high - self.low)

    def __call__(self, value: float) -> float:
        return round(self.first_px + (value - self.low) * self._px_per_unit, 1)

    def ticks(self, decimal_mark: str) -> Ticks:
        values = self._multiples(round_step((self.high - self.low) / 6))
        return [(value, f"{value:.10g}".replace(".", decimal_mark)) for value in values]

    def time_ticks(self, date_format: str = "%Y-%m-%d") -> Ticks:
        most = (self.last_px - self.first_px) // _PX_PER_TIME_TICK + 1
        step_s = next((step for step in _TIME_STEPS_S if (self.high - self.low) / step <= most), None)
        if step_s is None:
            months = [day for day in self._multiples(86400) if time.gmtime(day).tm_mday == 1]
            month_format = date_format.replace("%d", "").strip("-/")
            return [(at, _stamp(month_format, at)) for at in months[:: math.ceil(len(months) / most)]]
        return [(at, _stamp("%H:%M" if at % 86400 else date_format, at)) for at in self._multiples(step_s)]

    def _multiples(self, step: float) -> list[float]:
        return [i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def time_series(
    points: Sequence[Point],
    label: str,
    limits: Sequence[tuple[float, str]] = (),
    shaded: Sequence[Stretch] = (),
    markers: Sequence[tuple[float, float, str]] = (),
    warned: Sequence[Stretch] = (),
    width: int = WIDTH,
    decimal_mark: str = ".",
    from_zero: bool = True,
    struck: Sequence[tuple[float, float, str]] = (),
    date_format: str = "%Y-%m-%d",
) -> Svg:
    """`limits` are (value, label) and `markers` (time, value, label). `warned` is a second kind of shade.

    `struck` are markers drawn as crosses. They do not stretch the axis: one beyond it stays at its edge.
    Each pixel column keeps its lowest and highest value, so thinning loses no peak.
    """
    right = width - RIGHT_MARGIN
    x = Scale([point[0] for point in points], LEFT, right, margin=0)
    levels = [
        *([0] if from_zero else []),
        *ends_of(points),
        *(limit[0] for limit in limits),
        *(mark[1] for mark in markers),
    ]
    y = Scale(levels, BOTTOM, TOP)
    parts = []
    for style, stretches in (("shade", shaded), ("warned", warned)):
        for from_s, to_s, name in stretches:
            first = max(x(from_s), LEFT)
            last = min(x(to_s), right)
            if last >= first:
                place = f'x="{first}" y="{TOP}" width="{max(last - first, 1):g}" height="{BOTTOM - TOP}"'
                parts.append(f'<rect class="{style}" {place}><title>{escape(name)}</title></rect>')
                # A phone has no hover: the label is written where it fits, or else a code's letter.
                words = (name, name.partition(" ")[0])
                fitting = next((each for each in words if PX_PER_CHARACTER * len(each) <= last - first), "")
                parts.append(text_at((first + last) / 2, TOP + 12, fitting, "middle") if fitting else "")
    parts += [_axes(x, y, label, decimal_mark, date_format), trace(points, x, y)]
    for value, name in limits:
        parts += [
            line_between("limit", LEFT, y(value), right, y(value)),
            text_at(LEFT + 4, y(value) - 3, name, "start"),
        ]
    for time_s, value, name in markers:
        place = f'cx="{x(time_s)}" cy="{y(value)}" r="3.5"'
        parts.append(f'<circle class="mark" {place}><title>{escape(name)}</title></circle>')
    for time_s, value, name in struck:
        cross = f"M{x(time_s) - 4:g} {min(max(y(value), TOP), BOTTOM) - 4:g}l8 8m0 -8l-8 8"
        parts.append(f'<path class="struck" d="{cross}"><title>{escape(name)}</title></path>')
    # A script can tell from these which time was clicked.
    axis = f'data-axis="{LEFT} {right} {x.low:.0f} {x.high:.0f}"'
    return svg_of(parts, label, f'viewBox="0 0 {width} {HEIGHT}" {axis}')


def sparkline(points: Sequence[Point], label: str, from_zero: bool = True) -> Svg:
    """The same trace, small and without axes."""
    x = Scale([point[0] for point in points], 1, 259, margin=0)
    y = Scale([*([0] if from_zero else []), *ends_of(points)], 47, 1)
    return svg_of(
        [line_between("grid", 0, y(0), 260, y(0)), trace(points, x, y)], label, 'viewBox="0 0 260 48"'
    )


def ends_of(points: Sequence[Point]) -> list[float]:
    return [value + sign * (u or 0) for _, value, u in points if value is not None for sign in (-1, 1)]


def trace(points: Sequence[Point], x: Scale, y: Scale) -> str:
    line = []
    joined = False
    # Each band is a run of (column, lowest, highest) that no gap breaks.
    bands: list[list[tuple[int, float, float]]] = [[]]
    for column, grouped in groupby(points, lambda point: round(x(point[0]))):
        group = list(grouped)
        values = [value for _, value, _ in group if value is not None]
        ends = ends_of([point for point in group if point[2]])
        joined = joined and group[0][1] is not None
        if not (joined and ends):
            bands.append([])
        if ends:
            bands[-1].append((column, y(min(ends)), y(max(ends))))
        if values:
            first, last = sorted((min(values), max(values)), key=values.index)
            line.append(f"{'L' if joined else 'M'}{column} {y(first)}V{y(last)}")
        joined = group[-1][1] is not None
    outlines = (
        [*(f"{at} {low}" for at, low, _ in band), *(f"{at} {high}" for at, _, high in reversed(band))]
        for band in bands
        if band
    )
    band_path = "".join(f"M{'L'.join(outline)}Z" for outline in outlines)
    return f'<path class="band" d="{band_path}"/><path class="line" d="{"".join(line)}"/>'


def _axes(x: Scale, y: Scale, label: str, decimal_mark: str, date_format: str) -> str:
    parts = [text_at(LEFT, 13, label, "start"), text_at(x.last_px, 13, "UTC", "end")]
    for value, name in x.time_ticks(date_format):
        parts.append(line_between("grid", x(value), TOP, x(value), BOTTOM))
        if x(value) + PX_PER_CHARACTER * len(name) / 2 <= x.last_px + RIGHT_MARGIN:
            parts.append(text_at(x(value), BOTTOM + 16, name, "middle"))
    for value, name in y.ticks(decimal_mark):
        parts += [
            line_between("grid", LEFT, y(value), x.last_px, y(value)),
            text_at(LEFT - 6, y(value) + 4, name, "end"),
        ]
    return "".join(parts)


def _stamp(pattern: str, time_s: float) -> str:
    return time.strftime(pattern, time.gmtime(time_s))


def text_at(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(text)}</text>'


def line_between(style: str, x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path class="{style}" d="M{x1} {y1}L{x2} {y2}"/>'


def svg_of(parts: list[str], label: str, attributes: str) -> Svg:
    return Svg(f'<svg {attributes} role="img" aria-label="{escape(label)}">{"".join(parts)}</svg>')

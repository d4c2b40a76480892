"""Inline SVG charts, coloured by style.css. Labels are escaped. Coordinates must be finite."""

import math
import time
from collections.abc import Sequence
from html import escape
from itertools import groupby

WIDTH, HEIGHT = 860, 240
LEFT, RIGHT, TOP, BOTTOM = 60, 820, 24, 204
_TIME_STEPS_S = [60, 300, 900, 3600, 10800, 21600, 43200, 86400, 172800, 604800, 1209600]

# (time_s, value or None for a gap, U or None)
Point = tuple[float, float | None, float | None]
Ticks = list[tuple[float, str]]


class Svg(str):
    """Markup that templates insert as it is."""

    def __html__(self) -> str:
        return self


class _Scale:
    def __init__(self, values: Sequence[float], first_px: int, last_px: int, margin: float = 0.05) -> None:
        low, high = min(values, default=0), max(values, default=1)
        pad = (high - low) * margin if high > low else 1
        self.low, self.high = low - pad if low else 0, high + pad
        self._first_px, self._px_per_unit = first_px, (last_px - first_px) / (self.high - self.low)

    def __call__(self, value: float) -> float:
        return round(self._first_px + (value - self.low) * self._px_per_unit, 1)

    def ticks(self) -> Ticks:
        rough = (self.high - self.low) / 6
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        return [(value, f"{value:.10g}") for value in self._multiples(step)]

    def time_ticks(self) -> Ticks:
        step_s = next((step for step in _TIME_STEPS_S if (self.high - self.low) / step <= 8), None)
        if step_s:
            times, pattern = self._multiples(step_s), "%Y-%m-%d" if step_s >= 86400 else "%d %b %H:%M"
        else:
            months = [day for day in self._multiples(86400) if time.gmtime(day).tm_mday == 1]
            times, pattern = months[:: math.ceil(len(months) / 8)], "%Y-%m"
        return [(time_s, time.strftime(pattern, time.gmtime(time_s))) for time_s in times]

    def _multiples(self, step: float) -> list[float]:
        return [i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def time_series(
    points: Sequence[Point],
    label: str,
    limits: Sequence[tuple[float, str]] = (),
    shaded: Sequence[tuple[float, float, str]] = (),
    markers: Sequence[tuple[float, float, str]] = (),
) -> Svg:
    """`limits` are (value, label), `shaded` (from, to, label), `markers` (time, value, label).

    Each pixel column keeps its lowest and highest value, so thinning loses no peak.
    """
    x = _Scale([point[0] for point in points], LEFT, RIGHT, margin=0)
    ends = [value + sign * (u or 0) for _, value, u in points if value is not None for sign in (-1, 1)]
    y = _Scale([0, *ends, *(limit[0] for limit in limits), *(mark[1] for mark in markers)], BOTTOM, TOP)
    parts = []
    for from_s, to_s, name in shaded:
        left, right = max(x(from_s), LEFT), min(x(to_s), RIGHT)
        if right >= left:
            parts.append(_box("shade", left, TOP, max(right - left, 1), BOTTOM - TOP, name))
    parts += [_axes(x, x.time_ticks(), y, "UTC", label), _trace(points, x, y)]
    for value, name in limits:
        parts += [_line("limit", LEFT, y(value), RIGHT, y(value)), _text(RIGHT, y(value) - 3, name, "end")]
    parts += [_dot(x(time_s), y(value), name) for time_s, value, name in markers]
    return _svg(parts, label)


def scatter(
    points: Sequence[tuple[float, float]],
    x_label: str,
    y_label: str,
    lines: Sequence[tuple[float, float, str]] = (),
) -> Svg:
    """`lines` are (slope, intercept, label)."""
    x = _Scale([point[0] for point in points], LEFT, RIGHT)
    ends = [(slope * x.low + offset, slope * x.high + offset, name) for slope, offset, name in lines]
    y = _Scale([point[1] for point in points] + [v for a, b, _ in ends for v in (a, b)], BOTTOM, TOP)
    parts = [_axes(x, x.ticks(), y, x_label, y_label)]
    for first, last, name in ends:
        parts += [_line("limit", LEFT, y(first), RIGHT, y(last)), _text(RIGHT, y(last) - 3, name, "end")]
    parts += [_dot(*pixel, "") for pixel in sorted({(round(x(a)), round(y(b))) for a, b in points})]
    return _svg(parts, y_label)


def bars(items: Sequence[tuple[str, float]], unit: str) -> Svg:
    """Horizontal bars of (label, amount); amounts are not negative."""
    x = _Scale([0, *(amount for _, amount in items)], 180, RIGHT - 60)
    parts = []
    for row, (name, amount) in enumerate(items):
        top = 20 * row
        parts += [_text(174, top + 14, name, "end"), _box("mark", 180, top + 3, x(amount) - 180, 14, name)]
        parts.append(_text(x(amount) + 6, top + 14, f"{amount:g} {unit}", "start"))
    return _svg(parts, unit, 20 * len(items))


def _trace(points: Sequence[Point], x: _Scale, y: _Scale) -> str:
    band, line, joined = [], [], False
    for column, grouped in groupby(points, lambda point: round(x(point[0]))):
        group = list(grouped)
        values = [value for _, value, _ in group if value is not None]
        ends = [value + sign * u for _, value, u in group if value is not None and u for sign in (-1, 1)]
        if ends:
            band.append(f"M{column} {y(min(ends))}V{y(max(ends))}")
        if values:
            first, last = sorted((min(values), max(values)), key=values.index)
            move = "L" if joined and group[0][1] is not None else "M"
            line.append(f"{move}{column} {y(first)}V{y(last)}")
        joined = group[-1][1] is not None
    return f'<path class="band" d="{"".join(band)}"/><path class="line" d="{"".join(line)}"/>'


def _axes(x: _Scale, x_ticks: Ticks, y: _Scale, x_label: str, y_label: str) -> str:
    parts = [_text(LEFT, 13, y_label, "start"), _text(RIGHT, HEIGHT - 4, x_label, "end")]
    for value, name in x_ticks:
        parts += [_line("grid", x(value), TOP, x(value), BOTTOM), _text(x(value), BOTTOM + 16, name)]
    for value, name in y.ticks():
        parts += [_line("grid", LEFT, y(value), RIGHT, y(value)), _text(LEFT - 6, y(value) + 4, name, "end")]
    return "".join(parts)


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(text)}</text>'


def _line(style: str, x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path class="{style}" d="M{x1} {y1}L{x2} {y2}"/>'


def _box(style: str, x: float, y: float, width: float, height: float, name: str) -> str:
    place = f'x="{x}" y="{y}" width="{width:g}" height="{height}"'
    return f'<rect class="{style}" {place}><title>{escape(name)}</title></rect>'


def _dot(x: float, y: float, name: str) -> str:
    return f'<circle class="mark" cx="{x}" cy="{y}" r="3"><title>{escape(name)}</title></circle>'


def _svg(parts: list[str], label: str, height: int = HEIGHT) -> Svg:
    opening = f'<svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{escape(label)}">'
    return Svg(opening + "".join(parts) + "</svg>")

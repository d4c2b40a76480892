"""One panel of the channel page's chart: several curves of one unit, over a lane of marks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.core import codes
from agent.pages import charts
from agent.pages.charts import Point, Scale, Svg, line_between, text_at
from agent.pages.language import Language

LEFT = 48
RIGHT_MARGIN = 12
TOP = 24
_LANE_PX = 20
_LABELS_PX = 22
_SYMBOL_PX = 5
# Limits and unusable values further out than this many times the data's range would flatten the data.
_REACH = 2.5
# Each kind of mark has a shape of its own, drawn from its centre.
SHAPES = {
    "check": "m0 -5l5 9h-10z",
    "maintenance": "m-4 -4h8v8h-8z",
    "decision": "m0 -6l6 6l-6 6l-6 -6z",
    "hint": "m-4 6v-12l10 4l-8 3v5z",
    "invalidated": "m-3 -3l6 6m0 -6l-6 6",
    "unusable": "m-2.5 0a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0 -5 0",
    "above": "m-3 5l3 -5l3 5",
    "below": "m-3 -5l3 5l3 -5",
}


@dataclass
class Curve:
    """`points` are the usable values. `coded` holds (from_s, to_s, code), the last two (time_s, value)."""

    number: int
    points: list[Point]
    coded: list[tuple[int, int, str]]
    measured: list[Point] = field(default_factory=list)
    invalidated: list[tuple[float, float]] = field(default_factory=list)
    unusable: list[tuple[float, float]] = field(default_factory=list)


class Level(NamedTuple):
    """A limit value, over the time in which it binds."""

    from_s: int
    to_s: int
    value: float
    label: str


class Mark(NamedTuple):
    """`kind` is one of SHAPES. `address` leads to the whole story, if there is one."""

    from_s: int
    to_s: int
    kind: str
    text: str
    address: str = ""


@dataclass
class Panel:
    """The first curve's codes shade the background. `chosen` is the (time_s, value) of a dot."""

    unit: str
    from_s: int
    to_s: int
    from_zero: bool
    curves: list[Curve] = field(default_factory=list)
    levels: Sequence[Level] = ()
    marks: Sequence[Mark] = ()
    chosen: tuple[float, float] | None = None


def draw(panel: Panel, width: int, height: int, language: Language) -> Svg:
    right = width - RIGHT_MARGIN
    bottom = height - _LABELS_PX - (_LANE_PX if panel.marks else 0)
    x = Scale([panel.from_s, panel.to_s], LEFT, right, margin=0)
    y = Scale(_extent(panel), bottom, TOP)
    parts = [*_shades(panel.curves[0], x, bottom, language), *_axes(panel.unit, x, y, height, language)]
    parts += [_curve(curve, x, y) for curve in reversed(panel.curves)]
    for level in panel.levels:
        if y.low <= level.value <= y.high:
            at = y(level.value)
            parts.append(line_between("limit", x(level.from_s), at, x(level.to_s), at))
            parts.append(text_at(x(level.from_s) + 4, at - 4, level.label, "start"))
    parts += [_mark(mark, x, bottom + _LANE_PX / 2 + 1) for mark in panel.marks]
    dot = panel.chosen and f'<circle class="mark" cx="{x(panel.chosen[0])}" cy="{y(panel.chosen[1])}" r="4"/>'
    parts.append(f'<g class="chosen">{dot or ""}</g>')
    # From these a script can tell which time is pointed at, and where a value lies.
    frame = (
        f'data-axis="{LEFT} {right} {panel.from_s} {panel.to_s}" '
        f'data-height="{bottom} {TOP} {y.low} {y.high}" '
        f'data-curves="{" ".join(str(curve.number) for curve in panel.curves)}"'
    )
    return charts.svg_of(parts, panel.unit, f'viewBox="0 0 {width} {height}" {frame}')


def _extent(panel: Panel) -> list[float]:
    """The values that the axis must hold."""
    usable = [end for curve in panel.curves for end in charts.ends_of([*curve.points, *curve.measured])]
    others = [value for curve in panel.curves for _, value in (*curve.invalidated, *curve.unusable)]
    held = [*(usable or others), *([0] if panel.from_zero else [])]
    if not held:
        return []
    low = min(held)
    high = max(held)
    reach = _REACH * (high - low)
    wanted = (*others, *(level.value for level in panel.levels))
    return [low, high, *(value for value in wanted if high - reach <= value <= low + reach)]


def _shades(curve: Curve, x: Scale, bottom: int, language: Language) -> list[str]:
    parts = []
    for from_s, to_s, code in curve.coded:
        first = max(x(from_s), x.first_px)
        last = min(x(to_s), x.last_px)
        style = "warned" if code in codes.USABLE else "voided" if code == codes.INVALIDATED else "shade"
        size = f'width="{max(last - first, 1):g}" height="{bottom - TOP}"'
        parts.append(f'<rect class="{style}" x="{first}" y="{TOP}" {size}/>')
        for words in (f"{language.say(codes.MEANINGS[code])} ({code})", code):
            if charts.PX_PER_CHARACTER * len(words) <= last - first:
                parts.append(text_at((first + last) / 2, TOP + 13, words, "middle"))
                break
    return parts


def _axes(unit: str, x: Scale, y: Scale, height: int, language: Language) -> list[str]:
    parts = [text_at(LEFT, 14, unit, "start"), text_at(x.last_px, 14, "UTC", "end")]
    for time_s, name in x.time_ticks(language.date_format):
        parts.append(line_between("grid", x(time_s), TOP, x(time_s), y.first_px))
        if x(time_s) + charts.PX_PER_CHARACTER * len(name) / 2 <= x.last_px + RIGHT_MARGIN:
            parts.append(text_at(x(time_s), height - 6, name, "middle"))
    for value, name in y.ticks(language.decimal_mark):
        parts.append(line_between("grid", LEFT, y(value), x.last_px, y(value)))
        parts.append(text_at(LEFT - 6, y(value) + 4, name, "end"))
    return parts


def _curve(curve: Curve, x: Scale, y: Scale) -> str:
    parts = [charts.trace(curve.points, x, y)]
    if curve.measured:
        parts.append(f'<g class="measured">{charts.trace(curve.measured, x, y)}</g>')
    for kind, values in (("unusable", curve.unusable), ("invalidated", curve.invalidated)):
        # Symbols that would cover each other are drawn once.
        symbols = {}
        for time_s, value in values:
            shape = "above" if value > y.high else "below" if value < y.low else kind
            left = x(time_s)
            top = y(min(max(value, y.low), y.high))
            symbols[left // _SYMBOL_PX, top // _SYMBOL_PX, shape] = f"M{left} {top}{SHAPES[shape]}"
        if symbols:
            parts.append(f'<path class="symbol {kind}" d="{"".join(symbols.values())}"/>')
    return f'<g class="curve curve-{curve.number}">{"".join(parts)}</g>'


def _mark(mark: Mark, x: Scale, middle: float) -> str:
    first, last = (min(max(x(each), x.first_px), x.last_px) for each in (mark.from_s, mark.to_s))
    path = f"M{first} {middle}H{last}M{(first + last) / 2:g} {middle}{SHAPES[mark.kind]}"
    return f'<path class="event {mark.kind}" d="{path}"/>'

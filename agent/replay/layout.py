"""Known layouts of files: TOML data, recognised from a file's titles and column names.

A file in `layouts/` beside the station file adds a layout, or replaces the shipped one of its name.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from agent.core import codes
from agent.metrology.units import POLLUTANTS
from agent.replay.spelling import plain
from agent.replay.status import StatusRule
from userfiles.errors import InputError
from userfiles.settings import Table, load_toml
from userfiles.stamps import DATE_ORDERS, find_zone

FORMAT = 1
_SHIPPED = Path(__file__).parent / "layouts"


@dataclass(frozen=True)
class Layout:
    """What a format means but does not write. The default one knows nothing. Columns are patterns."""

    name: str = ""
    note: str | None = None
    needed_columns: list[str] = field(default_factory=list)
    any_titles: list[str] = field(default_factory=list)
    stamp: str | None = None
    zone: str | None = None
    date_order: str | None = None
    date_separator: str = ""
    value_columns: list[str] = field(default_factory=list)
    pollutant_columns: list[str] = field(default_factory=list)
    site_columns: list[str] = field(default_factory=list)
    ignored_columns: list[str] = field(default_factory=list)
    pollutants: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    sentinels: list[float] = field(default_factory=list)
    error_from_ug_m3: float | None = None
    words: dict[str, str] = field(default_factory=dict)
    statuses: dict[str, StatusRule] = field(default_factory=dict)

    def fits(self, columns: list[str], titles: list[str]) -> bool:
        if not all(positions([pattern], columns) for pattern in self.needed_columns):
            return False
        return not self.any_titles or bool(positions([f"*{text}*" for text in self.any_titles], titles))

    def status_rule(self, column: str) -> StatusRule | None:
        return next((rule for pattern, rule in self.statuses.items() if positions([pattern], [column])), None)


def positions(patterns: list[str], names: list[str]) -> list[int]:
    """Those of the names that fit, in the patterns' order. `*` is any text; case and accents do not count."""
    found = []
    for pattern in patterns:
        fits = re.compile(".*".join(map(re.escape, _key(pattern).split("*")))).fullmatch
        found += [at for at, name in enumerate(names) if fits(_key(name))]
    return list(dict.fromkeys(found))


def _key(name: str) -> str:
    return plain(name).replace(" ", "").replace("_", "")


def recognise(columns: list[str], titles: list[str], folder: Path | None) -> Layout:
    """The user's layout that fits, else the shipped one. Among several, the one that asks the most."""
    own = sorted(folder.glob("*.toml")) if folder else []
    shipped = [path for path in sorted(_SHIPPED.glob("*.toml")) if path.name not in {p.name for p in own}]
    for paths in (own, shipped):
        fitting = [layout for layout in map(load_layout, paths) if layout.fits(columns, titles)]
        best = [layout for layout in fitting if _clues(layout) == max(map(_clues, fitting))]
        if len(best) > 1 and paths is own:
            cause = f"{best[0].name!r} and {best[1].name!r} both fit the file; add to one's [recognise]"
            raise InputError(folder or "", "", cause)
        if best:
            return best[0]
    return Layout()


def _clues(layout: Layout) -> int:
    return len(layout.needed_columns) + bool(layout.any_titles)


def load_layout(path: Path) -> Layout:
    top = load_toml(path)
    if top.integer("format") != FORMAT:
        raise top.error("format", f"this version reads layouts of format {FORMAT} only")
    clues, time, columns, values = map(top.table, ("recognise", "time", "columns", "values"))
    pollutants = top.table("pollutants")
    units = top.table("units")
    layout = Layout(
        name=top.text("name"),
        note=top.text("note", None),
        needed_columns=_texts(clues, "columns"),
        any_titles=_texts(clues, "titles"),
        stamp=time.text("stamp", None, choices=("start", "end")),
        zone=_zone(time),
        date_order=time.text("date_order", None, choices=DATE_ORDERS),
        date_separator=time.text("date_separator", "", choices=("-", "/", ".")),
        value_columns=_texts(columns, "value"),
        pollutant_columns=_texts(columns, "pollutant"),
        site_columns=_texts(columns, "site"),
        ignored_columns=_texts(columns, "ignored"),
        pollutants={plain(key): pollutants.text(key, choices=POLLUTANTS) for key in pollutants.data},
        units={key: units.text(key) for key in ("default", *POLLUTANTS) if units.has(key)},
        sentinels=values.numbers("sentinels", []),
        error_from_ug_m3=values.positive("error_from_ug_m3", None),
        words=_codes(values.table("words"), codes.UNUSABLE),
        statuses={name: _status_rule(entry) for name, entry in top.named_tables("status").items()},
    )
    top.finish()
    if not _clues(layout):
        raise top.error("recognise", "needs `columns` or `titles`, or it would fit every file")
    return layout


def _texts(table: Table, key: str) -> list[str]:
    texts = table.data[key] if table.has(key) else []
    if not isinstance(texts, list) or not all(isinstance(text, str) and text.strip() for text in texts):
        raise table.error(key, f"must be a list of texts in quotes, not {texts!r}")
    return texts


def _zone(time: Table) -> str | None:
    zone = time.text("zone", None)
    try:
        if zone:
            find_zone(zone)
    except ValueError as error:
        raise time.error("zone", str(error)) from None
    return zone


def _codes(table: Table, choices: tuple[str, ...]) -> dict[str, str]:
    return {StatusRule.key(text): table.text(text, choices=choices) for text in table.data}


def _status_rule(entry: Table) -> StatusRule:
    bits = entry.table("bits")
    return StatusRule(
        meanings=_codes(entry.table("codes"), tuple(codes.MEANINGS)),
        otherwise=entry.text("otherwise", None, choices=codes.UNUSABLE),
        masks={code: bits.integer(code, low=1) for code in codes.MEANINGS if bits.has(code)},
        needed_bits=entry.integer("needed_bits", 0, low=0),
        unless_positive=entry.text("unless_positive", None, choices=codes.UNUSABLE),
    )

"""Finds the unit of a file's values, and refuses a doubt or a contradiction."""

import re

from agent.config.channel import ChannelConfig
from agent.metrology.units import canonical_unit
from agent.replay.contents import Contents
from agent.replay.decoding import Feed
from agent.replay.spelling import BRACKETS, CONCENTRATION, other_unit, units_in
from agent.replay.status import as_number

_UNIT_LIKE = re.compile(
    r"(?<![a-zµμ])(?:[nuµμm]gr?(?:n?m\d?)?|pp[bmt]\w?|[nuµμm]?mol|m?v(?! ?=)|ma|volts?|n?m\^?-?[3³])(?![a-z])"
    r"|(?:micro|milli|nano)[ -]?(?:g|mol)|parts? p[ea]r|%",
    re.IGNORECASE,
)
_SCALED = re.compile(
    r"(?:(?<![a-z])x|[×*/]) ?10+(?![\d.])|tenths|dixi[eè]mes"
    r"|(?<![\w.,])(?<!pm[ -])(?:0[.,]0*1|10+) ?[x×*]? ?(?=[nuµμm]g|pp[bm])",
    re.IGNORECASE,
)
_OF_ALL_VALUES = re.compile(r"\b(?:(?:values|data|valeurs) (?:are )?[ie]n|unit[eé]?s? ?[:=])", re.IGNORECASE)
_IN_ROWS = "the unit column"


def stated_units(contents: Contents, feed: Feed, unit_at: list[int], status_at: list[int]) -> dict[str, str]:
    """Each unit that the file states for these values, and where. A status cell may hold one too."""
    stated: dict[str, str] = {}
    for text in (contents.table.columns[feed.value_at], *feed.labels):
        stated |= dict.fromkeys(units_in(text), "the header")
    for text in contents.roles.subheadings(feed.value_at):
        stated |= dict.fromkeys(units_in(text) or filter(None, [other_unit(text)]), "the row of units")
    shared_at = [at for at in status_at if any(map(units_in, set(contents.roles.sample(at))))]
    in_rows = _unit_in_rows(contents, feed, unit_at, shared_at) if unit_at or shared_at else None
    return stated | ({in_rows: _IN_ROWS} if in_rows else {})


def _unit_in_rows(contents: Contents, feed: Feed, unit_at: list[int], shared_at: list[int]) -> str | None:
    table = contents.table
    label_at = contents.label_at
    # A unit's number, beside its name, adds nothing.
    named_at = [
        at for at in unit_at if not all(map(str.isdigit, contents.roles.sample(at) or [""]))
    ] or unit_at
    unit = None
    last_texts = None
    for line, cells in table.rows():
        if feed.labels and label_at is not None and cells[label_at] not in feed.labels:
            continue
        texts = [cells[at] for at in named_at + shared_at]
        value = cells[feed.value_at]
        if texts == last_texts or (as_number(value) is None and not any(map(str.isdigit, value))):
            continue
        last_texts = texts
        for at, text in zip(named_at + shared_at, texts):
            found = (units_in(text) or [(other_unit(text) or text) if at in named_at else ""])[0]
            if found and unit and found != unit:
                name = feed.labels[0] if feed.labels else table.columns[feed.value_at]
                raise table.error(line, f"the unit of {name!r} changes; split the file by unit")
            unit = found or unit
    return unit


def layout_unit(contents: Contents, pollutant: str | None) -> str | None:
    units = contents.layout.units
    return units.get(pollutant, units.get("default")) if pollutant else None


def settle_unit(
    contents: Contents, feed: Feed, channel: ChannelConfig, stated: dict[str, str], given: str | None
) -> tuple[str, bool]:
    """The unit given or stated, else the layout's, else (and then true) the channel's input unit."""
    table = contents.table
    column = table.columns[feed.value_at]
    option = f"--unit {channel.name}={'|'.join(channel.factors)}"
    claims = {
        _as_channel_spells(channel, unit): where
        for unit, where in stated.items()
        if not given or where != _IN_ROWS or unit in channel.factors or units_in(unit) or other_unit(unit)
    }
    if given and not claims:
        claims = dict.fromkeys(_title_unit(table.titles, channel), "the title")
    if given:
        spelt = units_in(given)[0] if CONCENTRATION.fullmatch(given) else canonical_unit(given)
        claims[_as_channel_spells(channel, spelt)] = "--unit"
    remark = BRACKETS.search(column)
    usual = layout_unit(contents, channel.pollutant.name if channel.pollutant else None)
    unit = next(iter(claims), None)
    unit = unit or (_as_channel_spells(channel, remark[1].strip()) if remark else usual or channel.input_unit)
    around = [column.replace(channel.name, ""), *contents.roles.subheadings(feed.value_at), *table.titles]
    headings = [column, *contents.roles.subheadings(feed.value_at)]
    scaled = [text for text in headings if units_in(text) and _SCALED.search(text)]
    if scaled:
        cause = f"{scaled[0][:80]!r} seems to state a scale factor; write the values and the unit without it"
    elif len(claims) > 1:
        cause = ", but ".join(f"{where} says {what[:40]}" for what, where in claims.items())
        cause += "; correct one of them"
    elif unit is None:
        cause = f"its unit is not known; give {option}, or the channel's input_unit"
    elif unit not in channel.factors:
        cause = f"{unit[:40]!r} does not convert to {channel.unit}; if it is not the unit, give {option}"
    elif not claims and (doubt := _doubt(unit, around)):
        cause = f"{doubt[:80]!r} seems to state a unit other than {unit}; give {option}"
    else:
        return unit, not (claims or remark or usual)
    raise table.error(table.header_line, f"column {column!r}: {cause}")


def check_footers(contents: Contents, channel: ChannelConfig, assumed_unit: str) -> None:
    """Refuses a footnote that names another unit. Footnotes are known only once the rows have been read."""
    table = contents.table
    for note in getattr(table, "footers", []):
        if set(units_in(note)) & channel.factors.keys() - {assumed_unit}:
            cause = f"the footnote {note[:80]!r} seems to state a unit other than {assumed_unit}"
            raise table.error(table.header_line, f"{cause}; give --unit {channel.name}=UNIT")


def _title_unit(titles: list[str], channel: ChannelConfig) -> set[str]:
    """The unit that the titles give to all values, if they name only one."""
    named = {unit for title in titles for unit in units_in(title)}
    is_general = any(units_in(title) and _OF_ALL_VALUES.search(title) for title in titles)
    return named & channel.factors.keys() if is_general and len(named) == 1 else set()


def _as_channel_spells(channel: ChannelConfig, unit: str) -> str:
    same = (own for own in channel.factors if other_unit(own) and other_unit(own) == other_unit(unit))
    return next(same, unit)


def _doubt(unit: str, texts: list[str]) -> str | None:
    """The first text that names another unit, or something like a unit that is not understood."""
    for text in texts:
        rest = CONCENTRATION.sub(" ", text).replace(unit, " ")
        if set(units_in(text)) - {unit} or _UNIT_LIKE.search(rest):
            return text
    return None

"""Pollutants and units as people spell them."""

import re
import unicodedata

from agent.metrology.units import canonical_unit, find_pollutant
from userfiles.header import FULL_WIDTH_LETTERS

CONCENTRATION = re.compile(
    r"(?<![a-zµμ])(?:pp[bmt]v?|[nuµμ]mol(?:/mol|[ .]mol[-⁻][1¹])"
    r"|(?P<prefix>[nuµμm])g(?: ?/ ?|[-._· ]|[ _]per[ _])?m(?:\^|\*\*|Â)?[-⁻−]?[3³]"
    r"|(?P<word>micro|milli|nano)gram(?:me)?s? ?(?:/|p[ea]r) ?(?:cubic met(?:er|re)|m[eè]tre cube|m[3³])"
    r"(?! \(25)"  # At 25 °C, which is neither our reference nor the ambient air.
    r"|parts per (?P<parts>[bm])illion(?! carbon))(?![a-z])",
    re.IGNORECASE,
)
BRACKETS = re.compile(r"[(\[\uff08]([^)\]\uff09]*)[)\]\uff09]")

_PREFIXES = {"micro": "u", "milli": "m", "nano": "n"}
_MARKUP = re.compile(r"</?su[bp]>", re.IGNORECASE)
_FULL_NAMES = {
    "NO": "nitric oxide|nitrogen monoxide|monoxyde azote",
    "NO2": "nitrogen dioxide|dioxyde azote",
    "NOx": "nitrogen oxides|oxides nitrogen|oxydes azote|nox as no2|nox en no2|noxasno2"
    "|nitrogen oxides as nitrogen dioxide|nitrogen oxides as no2|oxides nitrogen as no2",
    "O3": "ozone",
    "SO2": "sulphur dioxide|sulfur dioxide|dioxyde soufre",
    "CO": "carbon monoxide|monoxyde carbone",
    "PM2.5": "pm2p5|fines pm2 5",
}
_POLLUTANTS = {name: pollutant for pollutant, names in _FULL_NAMES.items() for name in names.split("|")}
# Words that leave the quantity what it is. "Max", "STP" and "volatile" are not among them.
_NEUTRAL = {"conc", "concentration", "avg", "average", "mean", "moyenne", "hourly", "horaire", "value"}
_NEUTRAL |= {"valeur", "particulate", "matter", "particles", "particules", "of", "de", "d"}
_OTHER_QUANTITY = re.compile(
    r"\b(max|min|maximum|minimum|std|sd|stp|aqi|index|indice|volatile)\b", re.IGNORECASE
)
_OTHER_UNITS = {
    "°C": "°c degc c celsius degreescelsius degreescentigrade ºc ℃",
    "°F": "°f degf fahrenheit degreesfahrenheit",
    "K": "kelvin",
    "%": "% %rh percent",
    "hPa": "hpa mbar mb millibars",
    "kPa": "kpa",
    "mmHg": "mmhg",
    "m/s": "m/s mps ms-1 meters/second",
    "km/h": "km/h kph",
    "mph": "mph",
    "knots": "knots kt",
}
_OTHER_SPELLINGS = {text: unit for unit, texts in _OTHER_UNITS.items() for text in texts.split()}


def plain(text: str) -> str:
    """Text without case, accents, markup and repeated spaces."""
    letters = unicodedata.normalize("NFKD", _MARKUP.sub("", text))
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).casefold().split())


def words(name: str) -> list[str]:
    return re.findall(
        r"[a-z0-9]+", plain(re.sub(r"(?<=[A-Za-z0-9])(?=[A-Z][a-z]{2}|(?i:flag|status))", " ", name))
    )


def bare(name: str) -> str:
    """A column's name without its unit and its remarks in brackets."""
    return CONCENTRATION.sub("", BRACKETS.sub("", _MARKUP.sub("", name))).strip(" _.-/,")


def pollutant_named(name: str) -> str | None:
    """Our name for the pollutant that a column or a label names, by formula or in English or French."""
    if _OTHER_QUANTITY.search(name):
        return None
    telling = [word for word in words(bare(name)) if word not in _NEUTRAL]
    if len(telling) > 1 and _POLLUTANTS.get(" ".join(telling[:-1]), "").lower() == telling[-1]:
        telling.pop()  # As in "Ozone O3".
    by_formula = find_pollutant("".join(telling))
    return by_formula.name if by_formula else _POLLUTANTS.get(" ".join(telling))


def units_in(text: str) -> list[str]:
    """The units of concentration that a text names, in our spelling."""
    narrow = _MARKUP.sub("", text).translate(FULL_WIDTH_LETTERS)
    return [_concentration_unit(found) for found in CONCENTRATION.finditer(narrow)]


def other_unit(text: str) -> str | None:
    """Our spelling of a unit of weather, such as "°C" for "Deg C"."""
    return _OTHER_SPELLINGS.get(text.lower().replace(" ", "").replace("_", "").strip("()[]"))


def _concentration_unit(found: re.Match[str]) -> str:
    if found["parts"]:
        return f"pp{found['parts'].lower()}"
    prefix = found["prefix"] or _PREFIXES.get((found["word"] or "").lower())
    return canonical_unit(f"{prefix}g/m3" if prefix else re.sub(r"[ .]mol[-⁻].", "/mol", found[0]))

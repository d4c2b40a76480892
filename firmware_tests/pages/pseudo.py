"""A French whose every translation is wordless, so that any word left on a page has bypassed it."""

import re
from html.parser import HTMLParser

from agent.pages.catalogue import catalogue

_READ_ATTRIBUTES = ("title", "aria-label", "placeholder", "alt", "label")
# What is written alike in both languages: symbols, units, formulae and proper names.
NEUTRAL = {
    *("µg", "mg", "ug", "m³", "m3", "nmol", "µmol", "umol", "mol", "ppb", "ppm", "kPa", "min", "UTC", "CSV"),
    *("NO", "NO2", "NOx", "O3", "SO2", "CO", "CO2", "O2", "PM10", "PM2", "H2O", "NH3", "H2S", "N2O", "TEOM"),
    *("FDMS", "Fmul", "TÜV", "LCSQA", "INERIS", "cegelec", "iseo", "aqstation", "English", "Français"),
}


def use_wordless_french(monkeypatch):
    wordless = {english: " ".join(["§", *re.findall(r"{\w+}", english), "§"]) for english in catalogue("fr")}
    monkeypatch.setattr("agent.pages.language.catalogue", lambda code: wordless if code == "fr" else {})


class _Texts(HTMLParser):
    def __init__(self):
        super().__init__()
        self.found = []
        self._is_code = False

    def handle_starttag(self, tag, attributes):
        self._is_code = tag in ("style", "script", "code")
        self.found += [value for name, value in attributes if value and name in _READ_ATTRIBUTES]
        # Scripts get their sentences through data attributes.
        self.found += [
            value
            for name, value in attributes
            if name.startswith("data-") and re.match(r"[^\W\d]+ \w", value or "")
        ]

    def handle_endtag(self, tag):
        self._is_code = False

    def handle_data(self, data):
        if not self._is_code:
            self.found.append(data)


def texts_of(page):
    parser = _Texts()
    parser.feed(page)
    return [" ".join(text.split()) for text in parser.found if text.strip()]


def english_in(texts, names=()):
    """The texts that hold a word, a decimal point or an ISO date. `names` are the users' own words."""
    left = []
    for text in texts:
        bare = re.sub(r"\b[0-9a-f]{8,}\b|PM2\.5|\w+://\S+|\d+\.\d+\.\d+\S*", " ", text)
        for name in sorted(names, key=len, reverse=True):
            bare = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", " ", bare)
        words = set(re.findall(r"[^\W\d_]\w+", bare)) - NEUTRAL
        if words or re.search(r"\d\.\d|\d{4}-\d\d-\d\d", bare):
            left.append(text)
    return sorted(set(left))

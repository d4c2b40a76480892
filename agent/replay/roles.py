"""Tells the columns that describe values (status, unit, pollutant, site) from the values themselves."""

from contextlib import closing
from itertools import islice

from agent.core import codes
from agent.replay.layout import Layout, positions
from agent.replay.spelling import bare, pollutant_named, units_in, words
from agent.replay.status import EVENTS, VALIDITY_WORDS, WORDS, StatusRule, as_number, usual_rule
from userfiles.tables import Table

STATUS = "status"
UNIT = "unit"
POLLUTANT = "pollutant"
SITE = "site"
IGNORED = "ignored"
SAMPLE_ROWS = 200
MAX_TEXTS = 1000

_STATUS_WORDS = {"code", "codes", "status", "statut", "flag", "flags", "etat", "state", "qc", "quality"}
_STATUS_WORDS |= {"qualite", "mode", "qualifier", "qualifiers", "validation", "qa", "qaqc", "flg", "estado"}
_STATUS_WORDS |= {"verification", "qf", "stato", "statuswort", "qualitat", "kennung", "calidad", "validacion"}
_STATUS_WORDS |= {"kwaliteit", "qualita", "qualidade", "statuscode", "qcflag", "qflag", "qual"}
_STATUS_WORDS |= VALIDITY_WORDS
# After a pollutant, as in "PM10_f".
_STATUS_SUFFIXES = {"f", "fl", "q", "st", "sts", "stat"}
_REMARK_WORDS = {"remark", "remarks", "remarque", "comment", "comments", "commentaire", "note", "notes"}
_UNIT_WORDS = {"unit", "units", "unite", "unites", "uom"}
_POLLUTANT_WORDS = {"channel", "voie", "pollutant", "polluant", "parameter", "parametre", "param", "species"}
_POLLUTANT_WORDS |= {"variable", "component", "compound", "contaminante"}
_SITE_WORDS = {"station", "site", "estacion", "location", "stazione", "estacao", "messstelle", "standort"}
_SITE_WORDS |= {"meetpunt", "stationname", "stationid", "stationcode", "sitename", "siteid", "sitecode"}
_SITE_DETAILS = {"code", "id", "num", "number", "no", "eoi", "air", "quality", "monitoring", "nome", "nombre"}
_FILLERS = {"de", "du", "d", "of", "mesure", "measure", "measurement", "data", "name", "nom", "is"}
# A "code" of one of these is an identifier.
_IDENTIFIED = {"zone", "zas", "insee", "country", "county", "method", "postal", "zip", "region", "commune"}
_ROLE_WORDS = _STATUS_WORDS | _UNIT_WORDS | _POLLUTANT_WORDS | EVENTS.keys() | _FILLERS
_TIME_WORDS = {"date", "time", "timestamp", "datetime", "heure", "hour", "start", "end", "debut", "fin"}
_TIME_WORDS |= {"year", "month", "day", "minute", "second", "annee", "mois", "jour", "epoch"}
_TIME_WORDS |= {"fecha", "hora", "ano", "mes", "dia", "datum", "zeit", "horodatage"}
_VALUE_NAMES = ["value", "valeur", "concentration", "conc", "measurement", "sample measurement", "mesure"]
_VALUE_NAMES += ["result", "reading", "valor"]


class Roles:
    """The role of each column of a table, or None for a time or a value."""

    def __init__(self, table: Table, layout: Layout, taken_as_values: list[str]) -> None:
        self.table = table
        self.layout = layout
        with closing(table.rows()) as rows:
            self._sample = [cells for _, cells in islice(rows, SAMPLE_ROWS)]
        self.names = [self._full_name(at) for at in range(len(table.columns))]
        self._roles = [self._role(at) for at in range(len(self.names))]
        for at in positions(taken_as_values, table.columns):
            self._roles[at] = None
        for at in self._statuses_by_content(set(positions(taken_as_values, table.columns))):
            self._roles[at] = STATUS

    def having(self, role: str | None) -> list[int]:
        return [at for at, own in enumerate(self._roles) if own == role]

    def values(self) -> list[int]:
        """The columns that may hold measurements."""
        return [at for at in self.having(None) if self.table.columns[at] and not self._is_time(at)]

    def long_value(self) -> int | None:
        """The column of a long file's values, whichever their pollutant."""
        names = [bare(name) if role is None else "" for name, role in zip(self.table.columns, self._roles)]
        return next(iter(positions(self.layout.value_columns or _VALUE_NAMES, names)), None)

    def sample(self, at: int) -> list[str]:
        """The column's first cells that are not empty."""
        return [cells[at] for cells in self._sample if cells[at]]

    def subheadings(self, at: int) -> list[str]:
        return [row[at] for row in self.table.subheaders if at < len(row) and row[at]]

    def describing(self, role: str, value_at: int, channel: str, other_channels: list[str]) -> list[int]:
        """The columns of a role that name this value, that follow it, or that name no other."""
        unnamed = [at for at in self.having(role) if all(map(str.isdigit, self._subject(at)))]
        found = []
        for at in self.having(role):
            twins = [other for other in unnamed if self._stem(other) == self._stem(at)]
            if self._repeat_after_values(twins) and at in twins:
                is_own = self._followed(at) == value_at
            else:
                is_own = self._concerns(at, value_at, channel, other_channels)
            if is_own:
                found.append(at)
        return found

    def _repeat_after_values(self, twins: list[int]) -> bool:
        followed = [self._followed(at) for at in twins]
        if len(set(followed)) < 2:
            return False
        if any(at is None or self._is_time(at) for at in followed):
            cause = f"it is not clear which values each {self.names[twins[0]]!r} column describes"
            raise self.table.error(self.table.header_line, f"{cause}; put the value's name in its own")
        return True

    def _concerns(self, at: int, value_at: int, channel: str, other_channels: list[str]) -> bool:
        subject = self._subject(at)
        column = self.table.columns[value_at]
        if not subject or self.layout.status_rule(self.names[at]):
            return True
        if pollutant := pollutant_named(" ".join(subject)):
            return pollutant in (pollutant_named(channel), pollutant_named(column))
        if set(words(channel)) <= set(subject) or set(subject) <= set(words(column)):
            return True
        others = [*other_channels, *(self.table.columns[other] for other in self.values())]
        if any(subject == words(bare(other)) for other in others):
            return False
        named = set(map(pollutant_named, subject)) - {None}
        return not named or bool(named & {pollutant_named(channel), pollutant_named(column)})

    def _followed(self, at: int) -> int | None:
        return next((before for before in reversed(self.having(None)) if before < at), None)

    def _subject(self, at: int) -> list[str]:
        return [word for word in words(self.names[at]) if word not in _ROLE_WORDS]

    def _stem(self, at: int) -> list[str]:
        return [word for word in words(self.names[at]) if not word.isdigit()]

    def _is_time(self, at: int) -> bool:
        return bool(_TIME_WORDS & set(words(bare(self.names[at]))))

    def _full_name(self, at: int) -> str:
        """With "Status" or "Unit" if another row of the header says so."""
        said = [text for text in self.subheadings(at) if {*words(text)} <= _STATUS_WORDS | _UNIT_WORDS]
        return " ".join([self.table.columns[at], *filter(words, said)]).strip()

    def _role(self, at: int) -> str | None:
        name = self.names[at]
        layout = self.layout
        for role, patterns in (
            (IGNORED, layout.ignored_columns),
            (STATUS, list(layout.statuses)),
            (SITE, layout.site_columns),
            (POLLUTANT, layout.pollutant_columns),
        ):
            if positions(patterns, [name]):
                return role
        named = set(words(name))
        if named & _UNIT_WORDS:
            return UNIT
        if named & _POLLUTANT_WORDS and not named & (_STATUS_WORDS - {"code"}):
            return IGNORED if layout.pollutant_columns else POLLUTANT
        if named & _SITE_WORDS and named <= _SITE_WORDS | _SITE_DETAILS | _FILLERS:
            return IGNORED if layout.site_columns else SITE
        if self._is_site_code(at):
            return SITE
        if named & _STATUS_WORDS:
            is_identifier = named & _STATUS_WORDS == {"code"} and named & (_IDENTIFIED | _SITE_WORDS)
            return IGNORED if is_identifier else STATUS
        numbers = [as_number(cell) for cell in self.sample(at)]
        if named & EVENTS.keys():
            # "O3 error" may as well be an uncertainty, and "Span" a gas's concentration.
            return None if any(number and number % 1 > 0 for number in numbers) else STATUS
        *first, last = words(bare(name)) or [""]
        if last in _STATUS_SUFFIXES and pollutant_named(" ".join(first)) and not units_in(name):
            return None if any(number and number % 1 > 0 for number in numbers) else STATUS
        if name.rstrip(".") in ("No", "no") and _counts_rows(numbers):
            return IGNORED  # A row number, not nitric oxide.
        return None

    def _is_site_code(self, at: int) -> bool:
        """openair names a site in `site` and `code`. Elsewhere `code` is a status, so the cells must tell."""
        if self.names[at] != "code" or not {"date", "site"} <= set(self.names):
            return False
        cells = set(self.sample(at))
        site_at = self.names.index("site")
        pairs = {(row[site_at], row[at]) for row in self._sample}
        has_one_per_site = len(pairs) == len({site for site, _ in pairs})
        is_status = any(usual_rule("code").code(cell) or len(cell) < 3 and cell.isdigit() for cell in cells)
        return bool(cells) and has_one_per_site and not is_status

    def _statuses_by_content(self, taken: set[int]) -> list[int]:
        """Reads columns without numbers to their end, since the first remark may come after months."""
        texts: dict[int, set[str]] = {
            at: set()
            for at in self.values()
            if at not in taken
            and not pollutant_named(self.names[at])
            and not any(cell[0].isdigit() or as_number(cell) is not None for cell in self.sample(at))
        }
        for _, cells in self.table.rows() if texts else ():
            for at, seen in texts.items():
                if len(seen) < MAX_TEXTS:
                    seen.add(cells[at])
        remarks = {at for at in texts if _REMARK_WORDS & set(words(self.names[at]))}
        return [at for at, seen in texts.items() if _holds_statuses(seen - {""}, at in remarks)]


def _holds_statuses(cells: set[str], is_remark: bool) -> bool:
    """Whether a column has no number, and a letter or a word such as "Span" that says a row is not air."""
    if any(as_number(cell) is not None for cell in cells):
        return False
    if cells & {"A", "R", "V"} and cells & set(codes.UNUSABLE) and all(len(cell) == 1 for cell in cells):
        return True
    said = set(map(StatusRule.key, cells))
    if is_remark:
        said |= {word for cell in cells for word in words(cell)}
    return bool(set(map(WORDS.get, said)) - {None, codes.ABSENT})


def _counts_rows(numbers: list[float | None]) -> bool:
    steps = {abs((after or 0) - (before or 0)) for before, after in zip(numbers, numbers[1:])}
    return steps == {1}

"""Turns the daemon's state into alarms, which are stored and travel to the post."""

import json
from typing import Any

from agent.causes import as_cause, cause_text
from agent.core import codes
from agent.core.basis import Sample
from agent.core.exact import NANO
from agent.phrases import Number, Term
from agent.station.levels import LevelWatch
from agent.store.alarms import active_alarms, clear_alarm, log_event, raise_alarm
from agent.store.database import Store
from agent.wordings import station as words

# A link or a channel must be bad for this long, so that one lost reply wakes nobody.
PATIENCE_S = 300
MAX_SKEW_S = 60
MAX_PENDING_EVENTS = 100
_KEY = "conditions"


class Health:
    def __init__(
        self,
        station_id: str,
        shelter_ranges: dict[str, tuple[float, float]] | None = None,
        levels: LevelWatch | None = None,
    ) -> None:
        """`shelter_ranges` gives, by temperature channel, the range in °C that the budgets assume."""
        self._shelter_ranges = shelter_ranges or {}
        self._levels = levels or LevelWatch([])
        self._station_id = station_id
        self._bad_since_s: dict[str, float] = {}
        self._events: list[tuple[int, str]] = []
        self._undecided: set[str] = set()
        self._mismatches: dict[str, str] = {}
        self._written_mismatches: dict[str, str] = {}
        self.conditions: dict[str, str] = {}

    def note(self, time_s: int, text: str) -> None:
        """An event for the logbook, stored by the next `write`."""
        self._events = [*self._events[1 - MAX_PENDING_EVENTS :], (time_s, text)]

    def judge(
        self,
        monotonic_s: float,
        links: dict[str, dict[str, Any]],
        samples: dict[str, Sample],
        at_once: dict[str, str],
    ) -> None:
        """`at_once` are further conditions, by alarm key; an empty text means that all is well."""
        bad: dict[str, str] = {
            f"instrument:{name}": words.NO_ANSWER(name=name, cause=as_cause(link["error"]))
            for name, link in links.items()
            if link["state"] == "down"
        }
        for name, sample in samples.items():
            if sample.code in (codes.FAULT, codes.ABERRANT, codes.WARNING):
                meaning = Term(codes.MEANINGS[sample.code])
                bad[f"channel:{name}"] = words.BAD_CHANNEL(
                    name=name, meaning=meaning, cause=as_cause(sample.cause)
                )
        for name, (low, high) in self._shelter_ranges.items():
            last = samples.get(name)
            celsius = last.value_nano / NANO if last and last.value_nano is not None else None
            if celsius is not None and not low <= celsius <= high:
                bad[f"shelter:{name}"] = words.SHELTER(
                    celsius=Number(f"{celsius:.1f}"), low=Number(f"{low:g}"), high=Number(f"{high:g}")
                )
        self._bad_since_s = {key: self._bad_since_s.get(key, monotonic_s) for key in bad}
        lasting = {
            key: text for key, text in bad.items() if monotonic_s - self._bad_since_s[key] >= PATIENCE_S
        }
        self._levels.follow(monotonic_s, samples)
        lasting |= {key: text for key, text in self._levels.conditions.items() if text}
        serials = {
            f"serial:{name}": link["serial_mismatch"]
            for name, link in links.items()
            if "serial_mismatch" in link
        }
        self._undecided = {key for key, text in serials.items() if text is None} | self._levels.undecided
        self._mismatches = {key: cause_text(text) for key, text in serials.items() if text}
        self.conditions = lasting | self._mismatches | {key: text for key, text in at_once.items() if text}

    def write(self, store: Store, time_s: int) -> bool:
        """Returns whether there was anything new to store."""
        raised = set(json.loads(store.get_meta(_KEY, "[]")))
        # After a restart, what is still bad stays raised while its patience runs again,
        # a wrong serial number until the instrument has been asked, and a level until it has been judged.
        wanted = self.conditions.keys() | (raised & (self._bad_since_s.keys() | self._undecided))
        reworded = self._reworded(store)
        if wanted == raised and not reworded and not self._events:
            self._written_mismatches = self._mismatches
            return False
        with store.transaction():
            for key in reworded:
                clear_alarm(store, self._station_id, key, time_s)
            for key in (wanted - raised) | reworded:
                raise_alarm(store, self._station_id, key, time_s, self.conditions[key])
            for key in raised - wanted:
                clear_alarm(store, self._station_id, key, time_s)
            for event_s, text in self._events:
                log_event(store, self._station_id, event_s, text)
            store.set_meta(_KEY, json.dumps(sorted(wanted)))
        self._events = []
        self._written_mismatches = self._mismatches
        return True

    def _reworded(self, store: Store) -> set[str]:
        """The standing alarms that name other serial numbers than those now in question."""
        if self._mismatches == self._written_mismatches:
            return set()
        alarms = active_alarms(store, self._station_id)
        return {alarm.key for alarm in alarms if self._mismatches.get(alarm.key, alarm.text) != alarm.text}


def skew_condition(skew_s: float | None) -> str:
    """`skew_s` is the station's clock less the post's."""
    if skew_s is None or abs(skew_s) <= MAX_SKEW_S:
        return ""
    template = words.CLOCK_AHEAD if skew_s > 0 else words.CLOCK_BEHIND
    return template(seconds=round(abs(skew_s)))

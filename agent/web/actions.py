"""What a technician can do from the page. Each action goes into the logbook under their name."""

from collections.abc import Callable
from dataclasses import dataclass

from agent.config.station import StationConfig
from agent.station import sequence_client
from agent.station.maintenance import MAX_MAINTENANCE_S, set_maintenance, under_maintenance
from agent.store.alarms import log_event
from agent.times import HOUR_S
from agent.web.access import Refusal
from agent.web.entries import typed_note
from agent.web.visit import NOT_FOUND, Visit
from agent.wordings import station as words

_DONE = {"start": words.SEQUENCE_STARTED, "answer": words.SEQUENCE_ANSWERED, "abort": words.SEQUENCE_ABORTED}


@dataclass(frozen=True)
class _Action:
    """`origin` says where it came from: a name is only what someone typed."""

    visit: Visit
    station: StationConfig
    operator: str
    note: str
    origin: str

    def log(self, text: str) -> None:
        store = self.visit.store
        with store.transaction():
            log_event(store, self.station.id, self.visit.now_s, text, self.operator, origin=self.origin)


def act(visit: Visit, name: str, origin: str) -> str:
    """Returns the page to show next."""
    if name not in _ACTIONS or visit.own is None:
        raise Refusal(404, NOT_FOUND)
    operator = visit.operator()
    note = typed_note(visit)
    _ACTIONS[name](_Action(visit, visit.own, operator, note, origin), name)
    return visit.back("/logbook" if name == "note" else "/calibration")


def _sequence(action: _Action, name: str) -> None:
    visit = action.visit
    sequence = action.visit.field("sequence")
    details: dict[str, object] = {"operator": action.operator, "note": action.note}
    if name != "start":
        details["run_id"] = visit.field("run")
    if name == "answer":
        # The prompt that was on the screen, so that a late click cannot confirm the next one.
        step = visit.field("step")
        details["prompt"] = [int(step) if step.isdecimal() and len(step) < 5 else 0, visit.field("state")]
    sequence_client.request(visit.store, action.station, name, sequence, lambda: visit.now_s, **details)
    done = _DONE[name](name=sequence)
    action.log(words.WITH_NOTE(event=done, note=action.note) if action.note else done)


def _maintenance(action: _Action, name: str) -> None:
    visit = action.visit
    seconds = 0
    channels = list(dict.fromkeys(visit.fields.get("channel" if name == "maintenance-on" else "held", [])))
    if not channels or not action.station.channels.keys() >= set(channels):
        raise Refusal(400, "Choose at least one channel.")
    if name == "maintenance-on":
        try:
            seconds = round(float(visit.field("hours").replace(",", ".")) * HOUR_S)
        except (ValueError, OverflowError):
            seconds = 0
        if not 0 < seconds <= MAX_MAINTENANCE_S:
            raise Refusal(400, "Maintenance lasts more than 0 hours, and at most 31 days.")
        held = under_maintenance(visit.store, visit.now_s + seconds)
        if held.keys() & channels:
            raise Refusal(409, "A chosen channel is already under a longer maintenance. End that one first.")
    set_maintenance(
        visit.store,
        action.station.id,
        channels,
        visit.now_s,
        seconds,
        action.operator,
        action.note,
        origin=action.origin,
    )


def _note(action: _Action, _: str) -> None:
    if not action.note:
        raise Refusal(400, "The note is empty.")
    action.log(action.note)


_ACTIONS: dict[str, Callable[[_Action, str], None]] = {
    **dict.fromkeys(_DONE, _sequence),
    "maintenance-on": _maintenance,
    "maintenance-off": _maintenance,
    "note": _note,
}

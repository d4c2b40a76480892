"""Which of the stores that send under one station's id the post listens to.

A new store is taken at once, since it is most often a replacement. Its records rank below those of the
stores before it. If the one before it speaks again there are two, and the new one must wait.
"""

import json
import logging
from dataclasses import asdict, dataclass, field

from agent.store.alarms import log_event, set_alarms
from agent.store.database import Store
from agent.wordings import delivery as words

SECOND_STORE_ALARM = "post second store"
MAX_STORES = 32

log = logging.getLogger(__name__)


@dataclass
class Senders:
    """`holder` is the store that is listened to, and `clash_s` when a second one last showed."""

    holder: str = ""
    ranks: dict[str, int] = field(default_factory=dict)
    accepted_s: dict[str, int] = field(default_factory=dict)
    clash_s: int | None = None


def admit(store: Store, station: str, store_id: str | None, now_s: int, silent_after_s: int) -> int | None:
    """The rank of this store's records, or None if it must wait. Call it inside a transaction."""
    key = f"senders:{station}"
    senders = Senders(**json.loads(store.get_meta(key, "{}")))
    if store_id is None:
        return senders.ranks.get(senders.holder, 0)

    def is_recent(time_s: int | None) -> bool:
        return time_s is not None and abs(now_s - time_s) <= silent_after_s

    had_clash = senders.clash_s is not None
    holder = senders.holder
    if store_id not in senders.ranks:
        _enrol(store, station, senders, store_id, now_s)
    elif store_id == holder:
        if not is_recent(senders.clash_s):
            senders.clash_s = None
    elif had_clash and not is_recent(senders.clash_s) and not is_recent(senders.accepted_s[holder]):
        # Neither was heard, so the post or the link was away. The holder's silence counts from here.
        senders.clash_s = senders.accepted_s[holder] = now_s
    elif not is_recent(senders.accepted_s[holder]):
        senders.holder = store_id
        senders.clash_s = None
        _report(store, station, now_s, words.TAKES_OVER(store=store_id, holder=holder))
    else:
        senders.clash_s = now_s
        if senders.ranks[store_id] < senders.ranks[holder] and is_recent(senders.accepted_s[store_id]):
            senders.holder = store_id
    if senders.holder == store_id:
        senders.accepted_s[store_id] = now_s
    if had_clash != (senders.clash_s is not None):
        text = words.TWO_STORES(station=station, holder=holder, other=store_id)
        wanted: dict[str, str] = {} if had_clash else {SECOND_STORE_ALARM: text}
        set_alarms(store, station, (SECOND_STORE_ALARM,), wanted, now_s, at_post=True)
    store.set_meta(key, json.dumps(asdict(senders)))
    return senders.ranks[store_id] if senders.holder == store_id else None


def _enrol(store: Store, station: str, senders: Senders, store_id: str, now_s: int) -> None:
    if senders.holder:
        _report(store, station, now_s, words.STORE_REPLACED(store=store_id, holder=senders.holder))
    senders.ranks[store_id] = max(senders.ranks.values(), default=-1) + 1
    senders.accepted_s[store_id] = now_s
    senders.holder = store_id
    if len(senders.ranks) > MAX_STORES:
        forgotten = min(senders.accepted_s.keys() - {store_id}, key=senders.accepted_s.__getitem__)
        del senders.ranks[forgotten], senders.accepted_s[forgotten]


def _report(store: Store, station: str, now_s: int, text: str) -> None:
    log.warning("%s: %s", station, text)
    log_event(store, station, now_s, text, made_at="post")

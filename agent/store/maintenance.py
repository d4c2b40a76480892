"""Where the store notes the channels under maintenance."""

import json
from typing import Any

from agent.store.database import Store
from agent.times import DAY_S

KEY = "maintenance"
LONGEST_S = 31 * DAY_S


def stored_entries(store: Store) -> dict[str, dict[str, Any]]:
    """Each channel's last entry, which may be over: until_s, operator and note."""
    return dict(json.loads(store.get_meta(KEY, "{}")))

"""Keeps the released Python names working after they move or retire. Nothing of ours calls it.

Each top-level package imports this one, which starts the forwarding. See docs/development/compatibility.md.
"""

from agent.compat.forwarding import Forwarder
from agent.compat.table import MOVED

Forwarder(MOVED).install()

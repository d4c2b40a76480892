"""The station agent: portable core, metrology, daemon, post and commands."""

import sys

if sys.implementation.name != "micropython":
    import agent.compat  # noqa: F401  Keeps the released names working.

__version__ = "0.1.0"

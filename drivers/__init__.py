"""Instrument protocols and the links they run over. Imports nothing of the agent."""

import sys

if sys.implementation.name != "micropython":
    import agent.compat  # noqa: F401  Keeps the released names working.

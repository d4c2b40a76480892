"""Simulated air and wire-level instruments. Imports neither the agent nor its drivers."""

import agent.compat  # noqa: F401  Keeps the released names working.

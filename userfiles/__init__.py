"""Reads files as people save them, and says where they are wrong. Imports nothing else of ours."""

import agent.compat  # noqa: F401  Keeps the released names working.

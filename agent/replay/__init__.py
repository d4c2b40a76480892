"""Reads the files that networks have, and feeds them through the core into the store."""

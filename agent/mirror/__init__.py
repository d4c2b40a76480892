"""Keeps a copy of the post's records and means in PostgreSQL, for the tools that a network uses."""

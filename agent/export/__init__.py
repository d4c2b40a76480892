"""Stored values as rows, and rows as CSV or JSON Lines."""

"""Prepares, on the PC, the folder that a board runs."""

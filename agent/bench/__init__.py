"""Judges what a station stored by the simulator's truth."""

"""Tells people of alarms. It runs as a process of its own, beside a station's daemon or a post."""

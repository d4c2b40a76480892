"""Puts a station on simulated instruments, and judges what it stored by the simulator's truth."""

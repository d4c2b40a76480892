"""Calibration on the PC: sequences from the station file, their evaluation, and what follows from it."""

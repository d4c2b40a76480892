"""Portable drivers: bytes in, readings out. No I/O, no clock, no floats; runs under MicroPython."""

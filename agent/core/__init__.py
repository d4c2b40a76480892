"""The portable core: runs unchanged on CPython and MicroPython.

It opens nothing, reads no clock and imports nothing else of ours. Times are integer seconds since
1970 UTC, and values are integers, so that a board with 32-bit floats rounds a tie as a PC does.
"""

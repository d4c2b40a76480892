"""Instruments at wire level, one module a protocol. They do no I/O and read no clock."""

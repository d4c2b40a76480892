"""The station-file keys of each protocol, turned into the plain settings of its codec.

A module declares the protocols that it serves in its own `PROTOCOLS`, where `drivers.shipped` finds them.
"""

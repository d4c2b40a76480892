"""The station-file keys of each protocol, turned into the plain settings of its codec."""

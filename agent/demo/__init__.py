"""A simulated station and its post, played through the real daemon for `aqstation demo`."""

"""The station agent: portable core, metrology, daemon, post and commands."""

__version__ = "0.1.0"

"""Fills absent periods from the logs that analysers keep themselves."""

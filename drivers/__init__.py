"""Instrument protocols and the links they run over. Imports nothing of the agent."""

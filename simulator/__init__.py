"""Simulated air and wire-level instruments. Imports neither the agent nor its drivers."""

"""The commands: the only place that joins agent, drivers and simulator."""

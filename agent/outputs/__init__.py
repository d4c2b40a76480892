"""Opt-in outputs for other systems: CSV files, a Modbus server and Prometheus metrics."""

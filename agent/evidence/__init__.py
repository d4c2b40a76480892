"""The record that stands is a function of the record as measured and of the evidence: see `standing`."""

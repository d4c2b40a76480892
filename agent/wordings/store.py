"""Alarms and events about what is stored, at a station or on a board."""

from agent.phrases import Template

DAMAGED = Template("store.damaged", "The store was damaged ({cause}) and set aside in {folder}")
SALVAGED = Template(
    "store.salvaged",
    "Salvaged {records} records and {samples} samples from {folder}; {unreadable} places were unreadable",
)
DROPPED = Template("store.dropped", "Dropped {count} {what}, from {start} to {end}, for retention or space")
SAMPLES = Template("store.samples", "samples")
DELIVERED_RECORDS = Template("store.delivered_records", "delivered records")
UNDELIVERED_RECORDS = Template("store.undelivered_records", "undelivered records")
PERIODS_LOST = Template("store.periods_lost", "The flash could not be written: {count} periods were lost")
JOURNAL_FULL = Template("store.journal_full", "The journal is full: its {count} oldest entries were dropped")
RUN_LOST = Template("store.run_lost", "The flash could not be written: a calibration run is missing")

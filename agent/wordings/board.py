"""Alarms and events of a board. It does not load this file, and has the same English in its own code."""

from agent.phrases import Template

PIN = Template("board.pin", "Relay pin {name} cannot be driven ({cause}): its channels are not usable")
HEAP = Template("board.heap", "The board is short of memory, which can look like a bad certificate: {cause}")
FLASH = Template("board.flash", "The board's flash is full or cannot be written: {cause}")
JOURNAL = Template("board.journal", "The board's journal is full, and its oldest entries are being dropped")
ERROR = Template("board.error", "The board restarted after an error: {cause}")
CLOCK = Template("board.clock", "The board's clock chip gave no time: {cause}")
WATCHDOG = Template("board.watchdog", "The board was restarted by its watchdog")
INSTRUMENT = Template("board.instrument", "The board cannot read {name}: {cause}")
GAS_PATH = Template(
    "board.gas_path", "{name}: the gas path does not return to sample air, so data stay coded"
)
SKIPPED = Template("board.skipped", "Sequence {name} was skipped: its gas path was in use")

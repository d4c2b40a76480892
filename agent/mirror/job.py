"""What the post tells the mirror's process, and what it hears back."""

from dataclasses import dataclass
from pathlib import Path

from agent.mirror.config import MirrorConfig
from agent.periods import Calendar

# Each line that the process prints starts with one of these words.
LEVEL = "level"
BEHIND = "behind"
NOTICE = "notice"
TROUBLE = "trouble"


@dataclass(frozen=True)
class Job:
    """`calendars` has an entry for each station of the post file."""

    config: MirrorConfig
    data_dir: Path
    calendars: dict[str, Calendar]

"""Work that one thread hands to another, and looks at later without waiting for it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Errand:
    """Once `done` is set, it has a `result` or an `error`. `action` is given the line, if it uses one."""

    action: Callable[[Any], Any]
    done: threading.Event = field(default_factory=threading.Event)
    result: Any = None
    error: Exception | None = None

    def run(self, line: object) -> None:
        try:
            self.result = self.action(line)
        except Exception as error:
            self.error = error
        self.done.set()

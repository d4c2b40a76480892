"""The relays of an output module."""

from collections.abc import Callable
from typing import Any

Listener = Callable[[dict[str, bool]], None]


class Relays:
    """All are off at first. After each change, listeners get the named states, in the line's thread."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.numbers: dict[str, int] = settings.get("relays", {})
        self.on: frozenset[int] = frozenset()
        self.stuck: set[int] = set()  # These accept a command and do not move.
        self.listeners: list[Listener] = []

    def states(self) -> dict[str, bool]:
        on = self.on
        return {name: number in on for name, number in self.numbers.items()}

    def switch(self, number: int, is_on: bool) -> None:
        if number not in self.stuck and is_on != (number in self.on):
            self.on ^= {number}
            for listener in self.listeners:
                listener(self.states())

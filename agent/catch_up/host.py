"""What catch-up needs of the daemon that runs it."""

from collections.abc import Callable, Generator
from typing import Any, Protocol

from agent.core.basis import Basis
from agent.core.record import Record
from agent.evidence.ledger import Ledger
from agent.store.database import Store
from drivers.links.errand import Errand


class InForce(Protocol):
    ledger: Ledger
    measured_bases: dict[str, Basis]

    def apply_evidence(self, store: Store, record: Record) -> None: ...


class Pollers(Protocol):
    def states(self) -> dict[str, dict[str, Any]]: ...

    def send_errand(
        self,
        instrument: str,
        talk: Callable[[], Generator[Any, Any, Any]],
        free_until_s: float,
        seconds: float | None = None,
    ) -> Errand | None: ...

"""A basis whose budget stays on flash: eight of them would take a third of the heap."""

import gc
import json

from agent.board.files import read_json
from agent.core.basis import Basis

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The settings that the core looks up again after a basis is made.
_KEPT = ("frozen", "alarm_nano", "moving_mean")


class FlashBasis(Basis):
    def __init__(self, root: str, digest: str, others: "list[FlashBasis]", known: "Any" = None) -> None:
        self._root = root
        settings = read_json(root + "/bases/" + digest + ".core")
        known = {} if known is None else known
        for key in settings:
            settings[key] = _shared(settings[key], known)
        super().__init__(digest, settings)
        self.settings = {key: settings[key] for key in _KEPT if key in settings}  # type: ignore[assignment]
        for other in others:
            if other.sentinels_nano == self.sentinels_nano:
                self.sentinels_nano = other.sentinels_nano
            if other.settings == self.settings:
                self.settings = other.settings

    def uncertainties(self, value: float, companion: float | None = None) -> dict[str, float]:
        with open(self._root + "/bases/" + self.digest + ".terms") as file:
            one_at_a_time: Any = map(json.loads, file)
            self.terms = one_at_a_time
            try:
                return super().uncertainties(value, companion)
            finally:
                self.terms = []


def _shared(value: "Any", known: "dict[str, Any]") -> "Any":
    """Most settings are alike from channel to channel, and are then held once. None is ever changed."""
    if isinstance(value, dict):
        for key in value:
            value[key] = _shared(value[key], known)
    elif isinstance(value, list):
        value = tuple([_shared(each, known) for each in value])
    return known.setdefault(repr(value), value)


def load_bases(root: str, digests: list[str]) -> dict[str, Basis]:
    bases: list[FlashBasis] = []
    known: dict[str, Any] = {}
    for digest in digests:
        gc.collect()  # So that what is kept lies close together.
        bases.append(FlashBasis(root, digest, bases, known))
    return {basis.channel: basis for basis in bases}

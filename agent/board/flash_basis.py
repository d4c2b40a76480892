"""A basis whose budget stays on flash: eight of them would take a third of the heap."""

import gc

from agent.board.files import read_json
from agent.core.basis import Basis

# The settings that the core looks up again after a basis is made.
_KEPT = ("frozen", "alarm_nano", "moving_mean")


class FlashBasis(Basis):
    def __init__(self, root: str, digest: str, others: "list[FlashBasis]") -> None:
        self._root = root
        settings = read_json(root + "/bases/" + digest + ".core")
        super().__init__(digest, settings)
        self.settings = {key: settings[key] for key in _KEPT if key in settings}
        for other in others:
            if other.sentinels_nano == self.sentinels_nano:
                self.sentinels_nano = other.sentinels_nano

    def uncertainties(self, value: float, companion: float | None = None) -> dict[str, float]:
        self.terms = read_json(self._root + "/bases/" + self.digest + ".terms")
        try:
            return super().uncertainties(value, companion)
        finally:
            self.terms = []


def load_bases(root: str, digests: list[str]) -> dict[str, Basis]:
    bases: list[FlashBasis] = []
    for digest in digests:
        gc.collect()  # So that what is kept lies close together.
        bases.append(FlashBasis(root, digest, bases))
    return {basis.channel: basis for basis in bases}

"""Finds the protocols that the modules of `drivers.protocols` declare in their own `PROTOCOLS`."""

from collections import UserDict
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from drivers.instrument import Protocol

_FOLDER = Path(__file__).with_name("protocols")


class ShippedProtocols(UserDict[str, Protocol]):
    """Protocols by name. Asking for one imports its module alone; listing them imports all.

    The module of `a-b` is `a_b`, or `a` if it serves a family. A board's own inputs are in `on_board`.
    """

    def __contains__(self, name: object) -> bool:
        if isinstance(name, str) and name not in self.data:
            for module in (name.replace("-", "_"), name.partition("-")[0], "on_board"):
                if module in _modules():
                    self._take_from(module)
                if name in self.data:
                    break
        return name in self.data

    def __missing__(self, name: str) -> Protocol:
        if name not in self:
            raise KeyError(name)
        return self.data[name]

    def __iter__(self) -> Iterator[str]:
        for module in _modules():
            self._take_from(module)
        return iter(sorted(self.data))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _take_from(self, module: str) -> None:
        declared = getattr(import_module(f"drivers.protocols.{module}"), "PROTOCOLS", {})
        for name, protocol in declared.items():
            self.data.setdefault(name, protocol)


def _modules() -> list[str]:
    return [path.stem for path in _FOLDER.glob("[a-z]*.py")]

"""The Python interface of aqstation: stored values, rounding and budgets. See docs/reference/python.md.

A third party's driver uses `aqstation.driver`, and its simulated instrument `aqstation.simulator`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from agent import __version__
from agent.errors import OperationError
from userfiles.errors import InputError

if TYPE_CHECKING:
    from aqstation._data import Data, open
    from aqstation._rounding import round_value
    from aqstation._values import Budget, Record, Sample
else:
    # Imported on first use: a plug-in brings this package into the daemon, whose memory is counted.
    _HOMES = {
        "Data": "_data",
        "open": "_data",
        "round_value": "_rounding",
        "Budget": "_values",
        "Record": "_values",
        "Sample": "_values",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'aqstation' has no attribute {name!r}")
        return getattr(import_module(f"aqstation.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Budget",
    "Data",
    "InputError",
    "OperationError",
    "Record",
    "Sample",
    "__version__",
    "open",
    "round_value",
]

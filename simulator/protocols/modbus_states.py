"""The named states of the makers' Modbus maps, by wire address."""

from typing import NamedTuple


class State(NamedTuple):
    share: float  # Of the truth, as the analyser then reads it. Only an illustration.
    addresses: tuple[int, ...] = ()  # The bits that it sets; none if the map hides it.
    is_alarm: bool = True  # It clears a Teledyne's "system OK".


UNIT_CHANGED = "unit changed"
_HIDDEN_ZERO = {"zero filter": State(0, is_alarm=False)}


def _teledyne(flow: int, invalid: int, multipoint: int, board: int, box: int) -> dict[str, State]:
    return {
        "no flow": State(0.2, (flow,)),
        "invalid": State(0.5, (invalid,), is_alarm=False),
        "multipoint": State(5, (multipoint,), is_alarm=False),
        "board link lost": State(0.5, (board,)),
        "box hot": State(1, (box,)),
    }


def _thermo(general: int, flow: int, purge: int, board: int) -> dict[str, State]:
    return {
        "no flow": State(0.2, (general, flow)),
        "purge": State(0, (purge,)),
        "board link lost": State(0.5, (general, board)),
        UNIT_CHANGED: State(2),
        "temperature compensation off": State(0.9),
        "pressure compensation off": State(0.95),
    }


_TELEDYNE = {
    100: _teledyne(20, 15, 18, 9, 3) | {"lamp failed": State(0, (1,))},
    200: _teledyne(6, 17, 20, 11, 3) | {"ozonator off": State(0, (22,)), "converter cold": State(0.5, (1,))},
    300: _teledyne(20, 14, 17, 8, 1) | {"lamp failed": State(0, (0,))},
    400: _teledyne(9, 19, 23, 12, 7)
    | {
        "lamp failed": State(0, (4,)),
        "lamp unstable": State(0.8, (5,)),
        "lamp cold": State(0.8, (6,)),
        "lamp driver lost": State(0.8, (14,)),
    },
}
STATES = {
    **{f"teledyne-m{number}e": each for number, each in _TELEDYNE.items()},
    **{f"teledyne-t{number}": each for number, each in _TELEDYNE.items()},
    "teledyne-t640": {"no flow": State(0.2, (1,)), "board link lost": State(0.5, (2,)), **_HIDDEN_ZERO},
    "thermo-42i": _thermo(10, 28, 36, 30)
    | {
        "NO only": State(0, (6,)),
        "converter cold": State(0.5, (10, 24)),
        "ozonator off": State(0),
        "PMT off": State(0),
    },
    "thermo-43i": _thermo(9, 21, 28, 24) | {"lamp failed": State(0, (9, 22))},
    "thermo-48i": _thermo(7, 13, 21, 17) | {"lamp failed": State(0, (7, 14))},
    "thermo-49i": _thermo(12, 19, 11, 31) | {"lamp failed": State(0, (12, 21))},
    "thermo-49iq": {"lamp failed": State(0, (1463,)), "no flow": State(0.2)},
}
UNIT_COILS = {"thermo-42i": 3, "thermo-43i": 3, "thermo-48i": 3, "thermo-49i": 2}

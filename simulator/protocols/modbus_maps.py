"""Makers' Modbus maps by wire address, kept apart from the drivers' profiles so that a slip shows."""

from typing import NamedTuple


class ModelMap(NamedTuple):
    table: str
    order: str
    status_table: str
    pollutants: dict[str, int]
    diagnostics: dict[int, float]  # A healthy instrument's values.
    states: dict[int, str]  # "fault" is the sample flow alarm; "healthy" is set without it.
    last_status: int
    first_number: int = 0
    tcp_address: int = 1
    unit_address: int = 0
    valves: tuple[int, ...] = ()  # The coils of zero and span.
    adjusting: tuple[int, ...] = ()
    serial_registers: range = range(0)
    # By name: the status bit that shows the state, if any, and the share of the truth that is then read.
    named_states: dict[str, tuple[int | None, float]] = {}


def _teledyne(
    pollutants: dict[str, int], diagnostics: dict[int, float], states: dict[int, str], last: int
) -> ModelMap:
    return ModelMap("input", "ABCD", "discrete", pollutants, diagnostics, states, last)


def _thermo(
    pollutants: dict[str, int], diagnostics: dict[int, float], states: dict[int, str], last: int
) -> ModelMap:
    return ModelMap(
        "holding", "CDAB", "coil", pollutants, diagnostics, states, last, first_number=1, valves=(100, 101)
    )


def _envea_e(pollutants: dict[str, int]) -> ModelMap:
    """No status register is known, so nothing on the wire tells of these states."""
    hidden: dict[str, tuple[int | None, float]] = {"warm-up": (None, 0.5), "reference-zero": (None, 0)}
    return ModelMap("holding", "CDAB", "", pollutants, {}, {}, 0, named_states=hidden)


_N500 = _teledyne(
    {"NO2": 12, "NO": 56, "NOx": 76},
    {18: 540, 20: 45, 22: 31, 24: 45, 26: 28, 34: 28.8, 36: 32},
    {6: "fault"},
    12,
)._replace(
    tcp_address=255,
    named_states={
        "bench-link": (0, 0),
        "cell-pressure": (1, 0.5),
        "auto-reference-alarm": (2, 0.5),
        "ozone-pressure": (3, 0.5),
        "ozone-tower-link": (4, 0.5),
        "reset": (5, 1),
        "no-flow": (6, 0),
        "sample-pressure": (7, 0.5),
        "sample-temperature": (8, 1),
        "failed-calibration": (10, 1),
        "warm-up": (None, 0.5),
    },
)
_T500U = _teledyne(
    {"NO2": 18},
    {6: 1.02, 10: 0.1, 22: 0.04, 24: 540, 26: 45, 30: 45, 38: 36, 40: 28.8, 42: 32},
    {10: "fault", 20: "zero", 22: "span", 24: "healthy", 27: "service"},
    27,
)._replace(
    valves=(20, 22),
    named_states={
        "auto-reference-alarm": (0, 0.5),
        "oven-temperature": (1, 1),
        "baseline-loss": (4, 0.5),
        "bench-link": (5, 0),
        "sample-pressure": (10, 0.5),
        "invalid": (19, 0.5),
        "multipoint": (23, 5),
        "no-flow": (None, 0),
    },
)
_TELEDYNE_GASES = {
    100: _teledyne(
        {"SO2": 22},
        {0: 8.2, 2: 2297, 4: 96.7, 10: 1.05, 14: 17.9, 30: 50, 32: 8.1, 34: 28.4, 36: 35.4, 38: 522, 50: 566},
        {16: "zero", 17: "span", 19: "healthy", 20: "fault"},
        26,
    ),
    200: _teledyne(
        {"NOx": 30, "NO": 34, "NO2": 38},
        {
            0: 41,
            2: 1.02,
            6: 1.01,
            46: 81,
            48: 5.1,
            50: 50,
            58: 315,
            60: 7,
            62: 497,
            64: 28.9,
            66: 31,
            68: 640,
        },
        {6: "fault", 18: "zero", 19: "span", 21: "healthy"},
        30,
    ),
    300: _teledyne(
        {"CO": 18},
        {0: 4100, 2: 3450, 4: 1.19, 6: 0.99, 24: 48, 28: 68, 32: 46, 34: 29.1, 36: 33, 54: 805},
        {15: "zero", 16: "span", 18: "healthy", 20: "fault"},
        26,
    ),
    400: _teledyne(
        {"O3": 18},
        {0: 4210, 2: 4212, 6: 1.01, 34: 58, 38: 37, 40: 812, 42: 28.7, 44: 29},
        {9: "fault", 20: "zero", 22: "span", 24: "healthy"},
        26,
    ),
}
_TELEDYNE_GASES = {
    number: each._replace(valves=(20, 22 if number == 400 else 21))
    for number, each in _TELEDYNE_GASES.items()
}
MAPS = {
    **{f"teledyne-m{number}e": each for number, each in _TELEDYNE_GASES.items()},
    **{f"teledyne-t{number}": each for number, each in _TELEDYNE_GASES.items()},
    "teledyne-n500": _N500,
    "teledyne-t500u": _T500U,
    "envea-ac32e": _envea_e({"NO": 1280, "NOx": 1282, "NO2": 1284}),
    "envea-o342e": _envea_e({"O3": 782}),
    "envea-co12e": _envea_e({"CO": 778}),
    "teledyne-t640": _teledyne(
        {"PM10": 6, "PM2.5": 8, "PM1": 64},
        {32: 30, 34: 100.4, 36: 34, 38: 28, 40: 12, 44: 24, 46: 5, 48: 11.67},
        {1: "fault"},
        7,
    )._replace(tcp_address=255),
    "thermo-42i": _thermo(
        {"NO": 0, "NO2": 2, "NOx": 4},
        {34: 32.4, 36: 50.4, 38: -3, 40: 326, 48: 306.6, 50: 0.612, 52: -750, 70: 0.05},
        {2: "service", 4: "zero", 5: "span", 10: "fault", 28: "fault", 35: "sample"},
        36,
    )._replace(adjusting=(106, 107, 110)),
    "thermo-43i": _thermo(
        {"SO2": 0},
        {20: 31, 22: 45, 30: 735, 32: 0.48, 34: -620, 36: 910},
        {2: "service", 4: "zero", 5: "span", 6: "sample", 9: "fault", 21: "fault"},
        28,
    )._replace(adjusting=(104, 105)),
    "thermo-48i": _thermo(
        {"CO": 0},
        {8: 1.16, 14: 30.5, 16: 49.2, 24: 753.4, 26: 0.95},
        {2: "service", 4: "zero", 5: "span", 6: "sample", 7: "fault", 13: "fault"},
        21,
    ),
    "thermo-49i": _thermo(
        {"O3": 0},
        {8: 98425, 10: 97310, 16: 0.608, 18: 0.615, 20: 753.4, 22: 32.3, 24: 55.2},
        {1: "service", 3: "zero", 4: "span", 5: "sample", 12: "fault", 19: "fault"},
        33,
    )._replace(adjusting=(107, 108, 109)),
    # No flow alarm is known here, so the alarm is the lamp's connection.
    "thermo-49iq": ModelMap(
        "holding",
        "CDAB",
        "holding",
        {"O3": 2100},
        {1413: 1.3, 1441: 745, 1444: 410, 1453: 98425, 1455: 97310, 1470: 32.3, 1472: 55.2, 1474: 9.5},
        {1463: "fault"},
        1469,
        tcp_address=255,
        unit_address=7555,
        serial_registers=range(515, 522),
    ),
}

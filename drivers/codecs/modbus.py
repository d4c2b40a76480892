"""Modbus registers and status bits to readings. Framing belongs to the link."""

from drivers.codecs.ieee754 import float_text, is_denormal
from drivers.codecs.reading import VALID, Reading, mark_all, missing
from drivers.codecs.relays import CoilDriver
from drivers.codecs.requests import ModbusRead, ModbusWrite, PollError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

REGISTER_COUNTS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2, "float64": 4}
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")  # As on the wire; A is the most significant byte.
STATUS_CODES = {"zero": "Z", "span": "C", "service": "M", "fault": "D", "warning": "W"}
MOST_REGISTERS = 125  # MODBUS Application Protocol V1.1b3, 6.3.
_UNITS = {b"ppb": "ppb", b"ppm": "ppm", b"ug/m3": "ug/m3", b"mg/m3": "mg/m3"}
_PLACES = {"coil": "coil", "discrete": "input", "holding": "holding register", "input": "input register"}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "busy",
}


def _most_significant_first(wire: bytes, order: str) -> bytes:
    words = [wire[index : index + 2] for index in range(0, len(wire), 2)]
    if order in ("CDAB", "DCBA"):
        words.reverse()
    if order in ("BADC", "DCBA"):
        words = [word[1:] + word[:1] for word in words]
    return b"".join(words)


def decode_registers(wire: bytes, kind: str, order: str) -> Reading:
    raw = wire if order == "ABCD" else _most_significant_first(wire, order)
    if kind.startswith("float"):
        reading = Reading(float_text(raw))
        if is_denormal(raw):
            reading.mark("B", "denormal number; check the byte order")
        return reading
    value = int.from_bytes(raw, "big")
    half = 1 << (8 * len(raw) - 1)
    signed = kind.startswith("int")
    if signed and value >= half:
        value -= 2 * half
    reading = Reading(str(value))
    if value in ((-half, half - 1) if signed else (2 * half - 1,)):
        reading.mark("B", "limit of " + kind)
    return reading


def plan_reads(spans: "list[tuple[str, int, int]]", most: int) -> "list[ModbusRead]":
    """Merges touching (table, address, count) spans. A value is never split, and no gap is read."""
    reads: list[ModbusRead] = []
    for table, address, count in sorted(spans):
        last = reads[-1] if reads and reads[-1].table == table else None
        if last and address <= last.address + last.count and address + count - last.address <= most:
            last.count = max(last.count, address + count - last.address)
        else:
            reads.append(ModbusRead(table, address, count))
    return reads


def _span(item: "dict[str, Any]") -> "tuple[str, int, int]":
    return (
        item["table"],
        item["address"],
        REGISTER_COUNTS[item["type"]] if "type" in item else item.get("count", 1),
    )


def _pick(replies: "list[tuple[ModbusRead, Any]]", item: "dict[str, Any]") -> "Any":
    """The item's share of the replies, or the code of the exception that refused it."""
    table, address, count = _span(item)
    for read, reply in replies:
        start = address - read.address
        if read.table == table and 0 <= start <= read.count - count:
            if isinstance(reply, int):
                return reply
            width = 1 if isinstance(reply, list) else 2
            return reply[width * start : width * (start + count)]
    raise LookupError(item)


def _exception_text(code: int) -> str:
    return "Modbus exception " + str(code) + (": " + _EXCEPTIONS[code] if code in _EXCEPTIONS else "")


def _place_text(rule: "dict[str, Any]") -> str:
    place = _PLACES[rule["table"]] + " " + str(rule.get("number", rule["address"]))
    has_bit = rule["table"] in ("holding", "input") and rule["bit"] is not None
    return place + " bit " + str(rule["bit"]) if has_bit else place


def _state(rule: "dict[str, Any]", data: "Any") -> "tuple[str, str]":
    """The code and cause that one status rule gives."""
    if isinstance(data, int):
        return "B", "status unreadable, " + _exception_text(data)
    if isinstance(data, list):
        is_set = data[0]
    elif rule["bit"] is None:
        is_set = any(data)
    else:
        is_set = bool(int.from_bytes(data, "big") >> rule["bit"] & 1)
    if is_set != rule["when"]:
        return VALID
    name = rule.get("name") or rule["means"] + " reported"
    return rule.get("code") or STATUS_CODES[rule["means"]], name + " (" + _place_text(rule) + ")"


def _with_unit(reading: Reading, before: "Any", after: "Any") -> Reading:
    """A number whose unit is unknown, or changed while it was read, is no value."""
    if isinstance(before, int) or before != after:
        return missing("unit unreadable")
    reading.unit = _UNITS.get(bytes(before).split(b"\0")[0].strip().lower())
    return reading if reading.unit else missing("unknown unit; set input_unit")


def _read_all(reads: "list[ModbusRead]") -> "Steps[list[tuple[ModbusRead, Any]]]":
    replies = []
    for read in reads:
        reply = yield read
        replies.append((read, reply))
    return replies


class ModbusDriver(CoilDriver):
    """Settings: max_registers, channels {name: {table, address, type, order, status, unit_text, clips_at}}
    and relays.
    """

    def __init__(self, settings: "dict[str, Any]") -> None:
        super().__init__(settings)
        self._channels = settings["channels"]
        self._serial_source: Any = settings.get("serial_source")
        self._valves = settings.get("valves")
        registers = self._channels.values()
        most = settings["max_registers"]
        self._needs_status = settings.get("needs_status")
        most_for_values = 1 if settings.get("one_value_a_request") else most  # A value is never split.
        self._value_reads = plan_reads([_span(register) for register in registers], most_for_values)
        context = [rule for item in registers for rule in item["status"]]
        context += [item["unit_text"] for item in registers if "unit_text" in item]
        self._status_reads = plan_reads([_span(item) for item in context], most)

    def read_gas(self) -> "Steps[str]":
        rules = self._checked_valves()["status"]
        replies = yield from _read_all(plan_reads([_span(rule) for rule in rules], MOST_REGISTERS))
        paths = set()
        for rule in rules:
            code, cause = _state(rule, _pick(replies, rule))
            if code == "B":
                raise PollError(cause)
            if code != "A":
                paths.add(rule["means"])
        return " and ".join(sorted(paths)) or "sample"

    def set_gas(self, gas: str) -> "Steps[None]":
        coils = self._checked_valves()["coils"]
        if gas != "sample" and gas not in coils:
            raise PollError("no gas path is called " + gas)
        # Nothing is written to what does not answer as this model. The link also learns of any echo.
        yield from self.read_gas()
        # A coil is obeyed only once the others of its group are clear.
        writes = [ModbusWrite(coils[name], False) for name in ("zero", "span") if name != gas]
        if gas in coils:
            writes.append(ModbusWrite(coils[gas], True))
        for write in writes:
            refusal = yield write
            if refusal is not None:
                raise PollError("coil " + str(write.address) + ": " + _exception_text(refusal))

    def read_serial(self) -> "Steps[str | None]":
        reply = yield ModbusRead(*_span(self._serial_source))
        return None if isinstance(reply, int) else bytes(reply).split(b"\0")[0].decode()

    def _checked_valves(self) -> "Any":
        if not self._valves:
            raise PollError("this instrument is not set up to switch gas")
        return self._valves

    def poll(self) -> "Steps[dict[str, Reading]]":
        if not self._channels:
            yield from self.read_relays()  # So that a dead relay module is seen before it is needed.
        # Status is read on both sides of the values, so that a switch in between is seen.
        before = yield from _read_all(self._status_reads)
        values = yield from _read_all(self._value_reads)
        after = yield from _read_all(self._status_reads)
        readings = {}
        for name, register in self._channels.items():
            data = _pick(values, register)
            if isinstance(data, int):
                readings[name] = missing(_exception_text(data))
                continue
            readings[name] = decode_registers(data, register["type"], register["order"])
            if self._needs_status and not register["status"]:
                readings[name].mark("W", "no status is known")
            clips_at = register.get("clips_at")
            if clips_at and not clips_at[0] < int(readings[name].text or 0) < clips_at[1]:
                readings[name].mark("B", "converter clipped")
            if "unit_text" in register:
                place = register["unit_text"]
                readings[name] = _with_unit(readings[name], _pick(before, place), _pick(after, place))
            if register["status"]:
                states = [
                    _state(rule, _pick(side, rule)) for rule in register["status"] for side in (before, after)
                ]
                mark_all(readings[name], [state for state in states if state != VALID])
        return readings

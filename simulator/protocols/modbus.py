"""A Modbus server whose registers are laid out as its model has them, or as the station file says.

After the Modbus Application Protocol Specification V1.1b3: functions 1 to 5, in TCP or RTU frames.
"""

import math
import struct
from collections.abc import Callable
from functools import partial
from typing import Any

from simulator.analyser import Analyser, Cabinet
from simulator.channels import describe
from simulator.protocols.analog import module_register, terminals
from simulator.protocols.device import Parts
from simulator.protocols.modbus_maps import MAPS, ModelMap
from simulator.protocols.modbus_states import STATES, UNIT_CHANGED, UNIT_COILS, State
from simulator.protocols.relays import Relays

_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_WRITE_COIL = 5
_BIT_TABLES = ("coil", "discrete")
_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
_ILLEGAL_FUNCTION = 1
_ILLEGAL_ADDRESS = 2
_ILLEGAL_VALUE = 3
_DEVICE_FAILURE = 4
_MAX_REGISTERS = 125
_MAX_BITS = 2000
_MAX_PDU_BYTES = 253
_FLOAT32_MAX = 3.4028234e38


def crc(data: bytes | bytearray) -> bytes:
    remainder = 0xFFFF
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = (remainder >> 1) ^ (0xA001 if remainder & 1 else 0)
    return remainder.to_bytes(2, "little")


class _Register:
    def __init__(self, settings: dict[str, Any]) -> None:
        self.table = settings.get("table", "holding")
        self._code = _FORMATS[settings.get("type", "float32")]
        self._order = settings.get("order", "ABCD")
        self._scale = settings.get("scale", 1)
        self._offset = settings.get("offset", 0)
        self.start: int = settings["address"]
        self.end = self.start + struct.calcsize(">" + self._code) // 2

    def words(self, value: float | None) -> list[bytes] | None:
        """The value as it travels. An integer has no way to say "no value", hence None."""
        raw = math.nan if value is None else (value - self._offset) / self._scale
        if self._code in "fd":
            overflows = self._code == "f" and abs(raw) > _FLOAT32_MAX
            packed = struct.pack(">" + self._code, math.copysign(math.inf, raw) if overflows else raw)
        elif value is None:
            return None
        else:
            count = 1 << 16 * (self.end - self.start)
            lowest = -count // 2 if self._code.islower() else 0
            packed = struct.pack(">" + self._code, round(min(max(raw, lowest), lowest + count - 1)))
        words = [packed[at : at + 2] for at in range(0, len(packed), 2)]
        if self._order in ("CDAB", "DCBA"):
            words.reverse()
        return [word[::-1] for word in words] if self._order in ("BADC", "DCBA") else words


class _Status:
    """A coil, a register or one of its bits, which tells a state of any of its analysers."""

    def __init__(self, settings: dict[str, Any], analysers: list[Analyser]) -> None:
        self.table = settings["table"]
        self.start: int = settings["address"]
        self.end = self.start + 1
        self._mask: int = 1 << settings.get("bit", 0)
        self._means = settings["means"]
        self._states = settings.get("states", ())  # Named states that have the same effect.
        self._when = settings.get("when", True)
        self._analysers = analysers

    def bits(self) -> int:
        return self._mask if any(map(self._holds, self._analysers)) == self._when else 0

    def _holds(self, analyser: Analyser) -> bool:
        states = {analyser.cabinet.gas_path: True, "service": analyser.service, "fault": analyser.alarm}
        return (
            states.get(self._means, False)
            or not analyser.cabinet.states.isdisjoint(self._states)
            or self._means in analyser.cabinet.states
        )


def _unit_word(analyser: Analyser, index: int) -> float:
    return int.from_bytes(analyser.unit.encode().ljust(6, b"\0")[2 * index : 2 * index + 2], "big")


class _Server:
    def __init__(self, parts: Parts) -> None:
        model = MAPS.get(parts.settings.get("model", ""))
        is_tcp = parts.settings["protocol"] == "modbus-tcp"
        self._address = parts.settings.get("address", model.tcp_address if model and is_tcp else 1)
        self.relays = Relays(parts.settings)
        self.serial = parts.serial
        self._cabinet = cabinet = Cabinet()
        self._valves = dict(zip(model.valves, ("zero", "span"))) if model else {}
        cabinet.sends_display_unit = not parts.settings.get("model", "").startswith("teledyne-")
        self._adjusting = model.adjusting if model else ()
        self.analysers = {
            each.name: parts.make_analyser(each, cabinet if model else Cabinet()) for each in parts.channels
        }
        self._registers: list[tuple[_Register, Callable[[], float | None]]] = []
        everyone = list(self.analysers.values())
        self._statuses = [_Status(each, everyone) for each in parts.settings.get("status", [])]
        for analyser in everyone:
            self._statuses += [
                _Status(each, [analyser]) for each in analyser.channel.settings.get("status", [])
            ]
        if model:
            self._lay_out(model, parts, cabinet)
        for each in parts.channels:
            source = self.analysers[each.name]
            read = partial(terminals, source) if "analog" in each.settings else source.reading
            if "register" in each.settings:
                self._registers.append((_Register(each.settings["register"]), read))
            elif "module" in parts.settings:
                layout = module_register(parts.settings, each.settings["analog"])
                self._registers.append((_Register(layout), read))
            elif not model:
                raise ValueError(f"the registers of {parts.settings.get('model')!r} are not simulated")

    def _lay_out(self, model: ModelMap, parts: Parts, cabinet: Cabinet) -> None:
        """The whole instrument, whichever of its values the station logs."""
        shift = model.first_number - parts.settings.get("first_number", model.first_number)

        def add(address: int, read: Callable[[], float | None], kind: str = "float32") -> None:
            layout = {"table": model.table, "order": model.order, "type": kind, "address": address + shift}
            self._registers.append((_Register(layout), read))

        logged = {each.channel.pollutant: each for each in self.analysers.values()}
        for pollutant, address in model.pollutants.items():
            analyser = logged.get(pollutant) or parts.make_analyser(describe(pollutant, {}), cabinet)
            add(address, analyser.reading)
        for address, value in model.diagnostics.items():
            add(address, partial(float, value))
        if model.unit_address:
            for index in range(3):
                add(model.unit_address + index, partial(_unit_word, analyser, index), "uint16")
        for index, address in enumerate(model.serial_registers):
            add(address, partial(self._serial_word, index), "uint16")
        named = STATES.get(parts.settings["model"], {}) | {
            name: State(share, () if bit is None else (bit,), is_alarm=False)
            for name, (bit, share) in model.named_states.items()
        }
        cabinet.known_states |= {name: state.share for name, state in named.items()}
        stated = [{**parts.settings, **each.settings} for each in parts.channels]
        if stated and all("register" in each and "status" in each for each in stated):
            return
        for address, means in {0: "", model.last_status: "", **model.states}.items():
            state = {"table": model.status_table, "address": address + shift, "means": means}
            if means == "healthy":
                state |= {"means": "fault", "when": False}
                state["states"] = [name for name, each in named.items() if each.is_alarm]
            self._statuses.append(_Status(state, [analyser]))

        def add_bit(address: int, name: str, when: bool = True) -> None:
            place = {"table": model.status_table, "address": address + shift}
            self._statuses.append(_Status({**place, "means": "", "states": [name], "when": when}, [analyser]))

        for name, each in named.items():
            for address in each.addresses:
                add_bit(address, name)
        if parts.settings["model"] in UNIT_COILS:
            is_volume = all(each.channel.input_unit.startswith("pp") for gas, each in logged.items() if gas)
            add_bit(UNIT_COILS[parts.settings["model"]], UNIT_CHANGED, when=is_volume)

    def _serial_word(self, index: int) -> float:
        characters = self.serial.encode()[2 * index : 2 * index + 2]
        return int.from_bytes(characters.ljust(2, b"\0"), "big")

    def _serve(self, pdu: bytes) -> bytes:
        function = pdu[0]
        if function == _WRITE_COIL and (self.relays.numbers or self._valves):
            refusal = self._write_coil(pdu)
            return bytes([function | 0x80, refusal]) if refusal else pdu
        if function not in _TABLES:
            result: bytes | int = _ILLEGAL_FUNCTION
        elif len(pdu) != 5:
            result = _ILLEGAL_VALUE
        else:
            result = self._read(_TABLES[function], *struct.unpack(">HH", pdu[1:]))
        if isinstance(result, int):
            return bytes([function | 0x80, result])
        return bytes([function, len(result)]) + result

    def _write_coil(self, pdu: bytes) -> int | None:
        address = int.from_bytes(pdu[1:3], "big")
        if pdu[3:] not in (b"\xff\0", b"\0\0"):
            return _ILLEGAL_VALUE
        if address in self._valves:
            self._work_valve(self._valves[address], bool(pdu[3]))
        elif address in self._adjusting:
            self._cabinet.adjustments += bool(pdu[3])
        elif address in self.relays.numbers.values():
            self.relays.switch(address, bool(pdu[3]))
        else:
            return _ILLEGAL_ADDRESS
        return None

    def _work_valve(self, gas: str, is_on: bool) -> None:
        """A mode is entered only from sample, and left only by its own coil."""
        if self._cabinet.gas_path == ("sample" if is_on else gas):
            self._cabinet.obey(gas if is_on else "sample")

    def _read(self, table: str, start: int, count: int) -> bytes | int:
        """The registers, or an exception code. Gaps inside the map read as zero."""
        if not 1 <= count <= (_MAX_BITS if table in _BIT_TABLES else _MAX_REGISTERS):
            return _ILLEGAL_VALUE
        registers = {each: read for each, read in self._registers if each.table == table}
        statuses = [each for each in self._statuses if each.table == table]
        coils = self.relays.numbers.values() if table == "coil" else ()
        mapped: list[_Register | _Status] = [*registers, *statuses]
        edges = [edge for each in mapped for edge in (each.start, each.end - 1)] + list(coils)
        end = start + count
        if not edges or start < min(edges) or end > max(edges) + 1:
            return _ILLEGAL_ADDRESS
        image = {coil: int(coil in self.relays.on) for coil in coils}
        for register, read in registers.items():
            if register.start < end and start < register.end:
                words = register.words(read())
                if words is None:
                    return _DEVICE_FAILURE
                image.update(enumerate((int.from_bytes(word, "big") for word in words), register.start))
        for status in statuses:
            image[status.start] = image.get(status.start, 0) | status.bits()
        values = [image.get(address, 0) for address in range(start, end)]
        if table in _BIT_TABLES:
            return sum(bool(bit) << at for at, bit in enumerate(values)).to_bytes((count + 7) // 8, "little")
        return struct.pack(f">{count}H", *values)


class ModbusTcpServer(_Server):
    def take_request(self, heard: bytearray) -> bytes | None:
        while len(heard) >= 6:
            protocol, length = struct.unpack_from(">HH", heard, 2)
            if protocol == 0 and 2 <= length <= _MAX_PDU_BYTES + 1:
                if len(heard) < 6 + length:
                    return None
                request = bytes(heard[: 6 + length])
                del heard[: 6 + length]
                return request
            del heard[0]
        return None

    def answer(self, request: bytes) -> bytes:
        if request[6] != self._address:
            return b""
        pdu = self._serve(request[7:])
        return request[:4] + struct.pack(">HB", len(pdu) + 1, self._address) + pdu


class ModbusRtuServer(_Server):
    def take_request(self, heard: bytearray) -> bytes | None:
        # Neither a pseudo-terminal nor TCP keeps the silences between frames, so the CRC delimits them.
        for start in range(len(heard) - 3):
            has_fixed_length = 1 <= heard[start + 1] <= 6
            end = start + 8 if has_fixed_length else len(heard)
            if heard[start] == self._address and crc(heard[start : end - 2]) == heard[end - 2 : end]:
                request = bytes(heard[start:end])
                del heard[:end]
                return request
        return None

    def answer(self, request: bytes) -> bytes:
        reply = request[:1] + self._serve(request[1:-2])
        return reply + crc(reply)


DEVICES = {"modbus-rtu": ModbusRtuServer, "modbus-tcp": ModbusTcpServer}

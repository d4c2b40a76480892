"""A model's Modbus map, read from its profile."""

from typing import Any

from drivers.codecs.modbus import ORDERS, REGISTER_COUNTS, STATUS_CODES
from drivers.instrument import ChannelRequest, InputInfo
from drivers.profiles import channel_entry, refuse_unknown_keys
from drivers.protocols.gas_valves import read_valves
from userfiles.settings import Table

_REGISTER_TABLES = ("holding", "input")
_LAST_ADDRESS = 0xFFFF


class ModelMap:
    def __init__(self, instrument: Table, profile: Table) -> None:
        self._profile = profile
        self._model = instrument.text("model")
        self._table = profile.text("table", choices=_REGISTER_TABLES)
        self._order = profile.text("order", choices=ORDERS)
        self._first = instrument.integer(
            "first_number", profile.integer("first_number", 0, low=0, high=1), low=0, high=1
        )
        tcp_address = profile.integer("tcp_address", 1, low=0, high=255)
        self.address = tcp_address if instrument.text("protocol") == "modbus-tcp" else 1
        self.status = self._status_rules(profile.table("status"))
        self._unit_bit = self._read_unit_bit(instrument, profile.table("status"))
        self.valves = read_valves(instrument, profile, self.status)
        self._unit_text = self._text_registers("unit_text")
        self.serial_text = self._text_registers("serial_text")
        self.one_value_a_request = profile.flag("one_value_a_request", False)
        self.needs_status = profile.flag("needs_status", False)
        refuse_unknown_keys(profile)

    def locate(self, channel: ChannelRequest) -> tuple[dict[str, Any], InputInfo]:
        entry = channel_entry(channel, self._profile, self._model)
        kind = entry.text("type", "float32", choices=REGISTER_COUNTS)
        address = self._wire(entry, REGISTER_COUNTS[kind])
        layout: dict[str, Any] = {
            "table": self._table,
            "address": address,
            "type": kind,
            "order": self._order,
        }
        unit = entry.text("unit", None)
        entry.finish()
        if self._unit_text and channel.pollutant and not channel.table.has("input_unit"):
            layout["unit_text"] = self._unit_text
            unit = "ppb"  # For settings such as the resolution; each reading carries its own.
        return layout, InputInfo(unit, step=None if kind.startswith("float") else "1")

    def unit_rules(self, channel: ChannelRequest) -> list[dict[str, Any]]:
        """Gives B while the unit bit contradicts `input_unit`. That the values follow it is unconfirmed."""
        if not channel.table.has("input_unit") or not channel.pollutant or not self._unit_bit:
            return []
        unit = channel.table.text("input_unit")
        expects_volume = unit.lower().startswith("pp")
        name = f"UNITS shows a {'mass' if expects_volume else 'volume'} unit, but input_unit is {unit}"
        return [{**self._unit_bit, "means": "unit", "code": "B", "when": expects_volume, "name": name}]

    def _read_unit_bit(self, instrument: Table, status: Table) -> dict[str, Any] | None:
        number = status.integer("mass_unit", None, low=self._first, high=_LAST_ADDRESS)
        if number is None or not instrument.flag("check_unit_coil", True):
            return None
        return {"table": status.text("table"), "address": number - self._first, "bit": None, "number": number}

    def _text_registers(self, key: str) -> dict[str, Any] | None:
        if not self._profile.has(key):
            return None
        place = self._profile.table(key)
        count = place.integer("count", low=1, high=16)
        return {"table": self._table, "address": self._wire(place, count), "count": count}

    def _wire(self, entry: Table, count: int) -> int:
        return entry.integer("address", low=self._first, high=_LAST_ADDRESS + 1 - count) - self._first

    def _status_rules(self, status: Table) -> list[dict[str, Any]]:
        if not status.data:
            return []
        table = status.text("table", choices=("coil", "discrete", *_REGISTER_TABLES))
        rules = []
        for means in STATUS_CODES:
            for key, when in ((means, True), (f"{means}_unless", False)):
                for number, name in self._named_bits(status, key).items():
                    place = {"table": table, "address": number - self._first, "bit": None, "number": number}
                    rules.append({**place, "means": means, "when": when, "name": name})
        return rules

    def _named_bits(self, status: Table, key: str) -> dict[int, str]:
        """Reads `[6, 7]`, or `{ 6 = "sample flow" }`, in which `7 = false` takes an inherited bit away."""
        bits: dict[Any, str] = {}
        if isinstance(status.data.get(key), dict):
            names = status.table(key)
            for text, name in names.data.items():
                if names.has(text) and name is not False:
                    bits[int(text) if text.isdecimal() else text] = names.text(text)
        else:
            bits = dict.fromkeys(status.numbers(key, None) or (), "")
        for number in bits:
            if not isinstance(number, int) or not self._first <= number <= _LAST_ADDRESS:
                raise status.error(key, f"{number!r} is not an address")
        return bits

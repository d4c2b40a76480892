"""An instrument that answers Bayern-Hessen's DA and obeys its ST."""

import re
from functools import reduce
from operator import xor

from simulator.analyser import Analyser, Cabinet
from simulator.protocols.device import Parts

_REQUEST = re.compile(rb"\x02[^\x02\x03\r]*(?:\r|\x03[^\x02]{2})")
_COMMAND = re.compile(rb"\x02(?:DA(\d{3})?|ST(\d{3})? ?([MNK]))(?:\r|\x03..)")
_GAS_PATHS = {b"M": "sample", b"N": "zero", b"K": "span"}
# Teledyne's bits. They stand in for those of the makers whose tables are not known.
_STATE_BITS = {"service": 0x0200, "zero": 0x0400, "span": 0x0800, "fault": 0x0001}
_TELEDYNE_UNITS = {"mg/m3": 0x2000, "ppb": 0x4000, "ppm": 0x6000}
_GRIMM_STANDBY = 0x0200
_GRIMM_COUNTER_AND_DRYER = 0x3800
# Named states: the share of the truth that is then read, and the bits. A Teledyne's have none as delivered.
_OTHER_STATES = {"no flow": (0.2, 0x0001), "warm-up": (0.5, 0)}
_NAMED_STATES = {
    "teledyne": {
        "no flow": (0.2, 0x0001),
        "warm-up": (0.5, 0x1000),
        "multipoint": (5, 0),
        "multipoint, bit assigned": (5, 0x0800),
        "ozonator off": (0, 0),
        "ozonator off, bit assigned": (0, 0x8000),
    },
    "grimm": {
        "no flow": (0.2, 0x0002),
        "standby": (0, 0x0200),
        "self-test": (0, 0x0400),
        "zero filter": (0, 0),
    },
}
_EMPTY = "+0000+00 00 FF"


def spell(value: float) -> str:
    """25.78 is +2578+01."""
    mantissa, exponent = f"{value if abs(value) > 1e-99 else 0:+.3E}".split("E")
    return mantissa.replace(".", "") + exponent


def _checked(text: bytes) -> bytes:
    return b"%s\x03%02X" % (text, reduce(xor, text, 0x03))


class BayernHessenInstrument:
    def __init__(self, parts: Parts) -> None:
        self._settings = settings = parts.settings
        self.serial = parts.serial
        self._cabinet = Cabinet()
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in parts.channels}
        for each in self.analysers.values():
            named = _NAMED_STATES.get(self._maker(each), _OTHER_STATES)
            self._cabinet.known_states |= {name: share for name, (share, _) in named.items()}
        wanted = [(each.channel.settings, each) for each in self.analysers.values()]
        count = max((own.get("block", 1) for own, _ in wanted), default=1)
        first_id = settings.get("address", 1)
        self._ids = list(settings.get("block_ids") or ((first_id + n) % 1000 for n in range(count)))
        self._by_id: dict[int, Analyser] = {}
        for own, analyser in wanted:
            if own.get("block", 0) > len(self._ids):
                raise ValueError(f"block {own['block']} is beyond block_ids")
            block_id = own["block_id"] if "block_id" in own else self._ids[own["block"] - 1]
            self._by_id[block_id] = analyser
            if block_id not in self._ids:
                self._ids.append(block_id)

    def take_request(self, heard: bytearray) -> bytes | None:
        found = _REQUEST.search(bytes(heard))
        if not found:
            return None
        del heard[: found.end()]
        return found[0]

    def answer(self, request: bytes) -> bytes:
        command = _COMMAND.fullmatch(request)
        has_check = not request.endswith(b"\r")
        if not command or (has_check and _checked(request[:-3]) != request):
            return b""
        address = command[1] or command[2]
        if address and int(address) != self._settings.get("address", 1):
            return b""
        if command[3]:
            self._cabinet.obey(_GAS_PATHS[command[3]])
            return b""
        text = f"\x02MD{len(self._ids):02d} {''.join(map(self._block, self._ids))}".encode()
        return _checked(text) if has_check else text + b"\r"

    def _block(self, block_id: int) -> str:
        analyser = self._by_id.get(block_id)
        value = analyser.reading() if analyser else None
        if analyser is None or value is None:
            return f"{block_id:03d} {_EMPTY} 000 000000 "
        maker = self._maker(analyser)
        if self._has_whole_mantissa(analyser, maker):
            value /= 1000
        operating, error = divmod(self._status(analyser, maker), 256)
        field = "".join(self.serial.split()).encode("ascii", "replace").decode()[-3:]
        tail = f"{field:0>3}0000000" if maker == "thermo" else f"{field or '1':0>3} 000000"
        return f"{block_id:03d} {spell(value)} {operating:02X} {error:02X} {tail} "

    def _has_whole_mantissa(self, analyser: Analyser, maker: str) -> bool:
        """A Horiba sends 22.38 ppb as +2238-02, whatever the station file expects."""
        stated = analyser.channel.settings.get("mantissa", self._settings.get("mantissa"))
        return stated == "whole" or (stated is None and maker == "horiba" and analyser.unit == "ppb")

    def _maker(self, analyser: Analyser) -> str:
        tables = (self._settings, analyser.channel.settings)
        names = [table[key] for table in tables for key in ("status_map", "model") if key in table]
        return str(names[0]).partition("-")[0] if names else "generic"

    def _status(self, analyser: Analyser, maker: str) -> int:
        status = _GRIMM_COUNTER_AND_DRYER if maker == "grimm" else 0
        if self._settings.get("unit_in_status", maker == "teledyne"):
            status |= _TELEDYNE_UNITS.get(analyser.unit, 0)
        states = {"service": analyser.service, "fault": analyser.alarm, analyser.cabinet.gas_path: True}
        for state, usual in _STATE_BITS.items():
            if states.get(state):
                # A dust monitor has no gas path: it is off the air only in standby.
                bit = _GRIMM_STANDBY if maker == "grimm" and state != "fault" else usual
                mask = self._settings.get(f"{state}_mask") or bit
                status |= mask & -mask
        for name, (_, bits) in _NAMED_STATES.get(maker, _OTHER_STATES).items():
            if name in self._cabinet.states:
                status |= bits
        return status


DEVICES = {"bayern-hessen": BayernHessenInstrument}

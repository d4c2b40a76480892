"""A Vaisala WXT in polled ASCII mode, set to the units of the station's channels."""

from simulator.analyser import Cabinet
from simulator.channels import plain_unit
from simulator.protocols.device import Parts, take_line

# By message: each field's parameter, usual value and usual unit letter.
_MESSAGES: dict[str, dict[str, tuple[str, float, str]]] = {
    "1": {"Dm": ("wind_direction", 200, "D"), "Sm": ("wind_speed", 3, "M")},
    "2": {"Ta": ("temperature", 15, "C"), "Ua": ("humidity", 65, "P"), "Pa": ("pressure", 1013, "H")},
    "3": {"Rc": ("", 12.5, "M"), "Ri": ("rain_intensity", 0, "M")},
}
_LETTERS = {"km/h": "K", "mph": "S", "kn": "N", "knots": "N", "degf": "F", "°f": "F", "f": "F"}
_LETTERS |= {"pa": "P", "bar": "B", "mmhg": "M", "inhg": "I", "in/h": "I"}
_OTHER_LETTERS = {"Sm": "K", "Ta": "F", "Pa": "M", "Ri": "I"}
_MARKED = {"wind invalid": ("Dm", "Sm"), "calm": ("Dm",), "module invalid": ("Ta", "Ua", "Pa")}


def _with_crc(text: str) -> bytes:
    register = 0
    for bit in (byte >> place & 1 for byte in text.encode() for place in range(8)):
        register = register >> 1 ^ 0xA001 * (register & 1 ^ bit)
    return text.encode() + bytes(0x40 | register >> shift & 0x3F for shift in (12, 6, 0))


class Wxt:
    take_request = staticmethod(take_line)

    def __init__(self, parts: Parts) -> None:
        self._cabinet = Cabinet()
        self._cabinet.known_states = dict.fromkeys((*_MARKED, "unable to measure", "other units"), 1.0)
        self.analysers = {each.name: parts.make_analyser(each, self._cabinet) for each in parts.channels}
        self._by_parameter = {each.channel.settings["parameter"]: each for each in self.analysers.values()}
        for parameter, analyser in self._by_parameter.items():
            analyser.resolution = 1 if parameter == "wind_direction" else 0.1
        self._address = str(parts.settings.get("address", 0))

    def answer(self, request: bytes) -> bytes:
        asked = (each for each in _MESSAGES if request.endswith(_with_crc(f"{self._address}r{each}")))
        message = next(asked, None)
        if message is None:
            return b""
        if self._cabinet.alarm or "unable to measure" in self._cabinet.states:
            return _with_crc(f"{self._address}tX,Unable to measure error") + b"\r\n"
        fields = [self._field(field, *about) for field, about in _MESSAGES[message].items()]
        return _with_crc(",".join([f"{self._address}r{message}", *fields])) + b"\r\n"

    def _field(self, field: str, parameter: str, usual: float, letter: str) -> str:
        value: float | None = usual
        if analyser := self._by_parameter.get(parameter):
            value = analyser.reading()
            letter = _LETTERS.get(plain_unit(analyser.channel.unit), letter)
        states = self._cabinet.states
        if "other units" in states:
            letter = _OTHER_LETTERS.get(field, letter)
        if value is None or any(field in _MARKED.get(state, ()) for state in states):
            value = usual
            letter = "#"
        return f"Dm={round(value) % 360:03d}{letter}" if field == "Dm" else f"{field}={value:.1f}{letter}"


DEVICES = {"vaisala-wxt": Wxt}

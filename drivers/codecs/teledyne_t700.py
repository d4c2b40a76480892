"""The Teledyne T700 dilution calibrator: its command line, and REST for levels that it has not stored."""

from drivers.codecs.calibrator import PPB_PER_UNIT, CalibratorDriver, Delivery
from drivers.codecs.requests import BadReply, Exchange, HttpPut, PollError
from drivers.codecs.teledyne_cli import decode_line
from drivers.codecs.text import is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_MOST_BYTES = 2048
_MOST_PPB = 1e9
# The display rounds the target.
_TARGET_SHARE = 0.005
_TARGET_PPB = 0.5


def decode_mixture(text: str) -> "dict[str, float] | None":
    """The ppb by gas in "GENERATE 400 PPB NO" or "GPT 400 PPB NO,200 PPB O3"; None for an unknown text."""
    words = text.replace(",", " , ").split()
    if words == ["GENERATE", "ZERO"]:
        return {}
    if len(words) == 4 and words[0] == "GENERATE":
        parts = [words[1:]]
    elif len(words) == 8 and (words[0], words[3], words[4], words[7]) == ("GPT", "NO", ",", "O3"):
        parts = [words[1:4], words[5:]]
    else:
        return None
    mixture = {}
    for number, unit, gas in parts:
        if not is_decimal(number) or unit.lower() not in PPB_PER_UNIT:
            return None
        mixture[gas] = float(number) * PPB_PER_UNIT[unit.lower()]
    return mixture if all(abs(ppb) < _MOST_PPB for ppb in mixture.values()) else None


def _is_set_to(text: str, wanted: "dict[str, float]") -> bool:
    target = decode_mixture(text)
    if target is None or sorted(target) != sorted(wanted):
        return False
    return all(abs(target[gas] - ppb) <= max(_TARGET_PPB, _TARGET_SHARE * ppb) for gas, ppb in wanted.items())


def stored_name(ppb: "dict[str, float]") -> str:
    """ZERO, O3-120, CO-8.6 (in ppm) or GPT400-200."""
    if len(ppb) == 2:
        return "GPT" + _spell(ppb["NO"]) + "-" + _spell(ppb["O3"])
    for gas, level in ppb.items():
        return gas + "-" + _spell(level / 1000 if gas == "CO" else level)
    return "ZERO"


def rest_tags(ppb: "dict[str, float]", total_flow_l_min: float) -> "list[tuple[str, str]]":
    """The tags to write, in the order of Teledyne's service note 22-002."""
    flow = _spell(total_flow_l_min)
    if len(ppb) == 2:
        tags = [
            ("GPT_NO_TARG_CONC", _spell(ppb["NO"])),
            ("GPT_O3_TARG_CONC", _spell(ppb["O3"])),
            ("GPT_TARG_TOTAL_FLOW", flow),
            ("GPT_NO_TARG_UNITS", "PPB"),
            ("GPT_O3_TARG_UNITS", "PPB"),
            ("GAS_GENERATE_MODE", "GPT"),
        ]
    else:
        gas, level = next(iter(ppb.items())) if ppb else ("ZERO", 0.0)
        tags = [
            ("AUTO_TARG_CONC", _spell(level / 1000 if gas == "CO" else level)),
            ("AUTO_TARG_GAS_NAME", gas),
            ("AUTO_TARG_TOTAL_FLOW", flow),
            ("AUTO_TARG_GAS_UNITS", "PPM" if gas == "CO" else "PPB"),
            ("GAS_GENERATE_MODE", "AUTO"),
        ]
    return tags + [("GAS_GENERATE_CONTROL", "IDLE"), ("GAS_GENERATE_CONTROL", "APPLY")]


def _spell(number: float) -> str:
    return f"{number:g}"


class T700Driver(CalibratorDriver):
    """Settings: address, harmless_warnings, rest_port, total_flow_l_min."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._address = settings["address"]
        self._harmless = settings["harmless_warnings"]
        self._rest_port = settings["rest_port"]
        self._total_flow_l_min = settings["total_flow_l_min"]

    def read_activity(self) -> "Steps[str]":
        target, _ = yield from self._ask("TARG")
        return "" if target == "STANDBY" else target[:60] or "no target"

    def stand_by(self) -> "Steps[None]":
        # Whatever it shows: a stored sequence may only be pausing.
        yield from self._ask("TARG", self._request("C", "STANDBY"))

    def generate(self, setpoint: "dict[str, Any]") -> "Steps[None]":
        # A repeated command would start the stored sequence again.
        target, _ = yield from self._ask("TARG")
        if _is_set_to(target, setpoint["ppb"]):
            return
        if setpoint["stored"] or not self._rest_port:
            name = setpoint["stored"] or stored_name(setpoint["ppb"])
            yield from self._ask("TARG", self._request("C", 'EXECSEQ "' + name + '"'))
            return
        for tag, value in rest_tags(setpoint["ppb"], self._total_flow_l_min):
            body = '{"name":"' + tag + '","value":"' + value + '"}'
            status = yield HttpPut(self._rest_port, "/api/tag/" + tag + "/value", body.encode())
            if not 200 <= status < 300:
                raise PollError("the calibrator refuses " + tag + ": HTTP " + str(status))

    def read_delivery(self, setpoint: "dict[str, Any]") -> "Steps[Delivery]":
        target, warnings = yield from self._ask("TARG", self._request("W", "LIST"))
        actual, later = yield from self._ask("ACT")
        faults = [each for each in warnings + later if not any(word in each for word in self._harmless)]
        if faults:
            return Delivery("the calibrator warns: " + ", ".join(faults)[:120])
        if not _is_set_to(target, setpoint["ppb"]):
            name = setpoint["stored"] or stored_name(setpoint["ppb"])
            return Delivery("the calibrator is on " + repr(target[:60]) + ", not on the gas of " + name)
        mixture = decode_mixture(actual)
        is_same_gas = mixture is not None and sorted(mixture) == sorted(setpoint["ppb"])
        return Delivery("", mixture if is_same_gas else None)

    def _request(self, kind: str, command: str) -> bytes:
        address = "" if self._address is None else str(self._address) + " "
        return (kind + " " + address + command + "\r\n").encode()

    def _ask(self, label: str, before: bytes = b"") -> "Steps[tuple[str, list[str]]]":
        """The text of a concentration, and the warnings that came with it.

        `before` is a request with no sure reply: the answer to the question behind it shows that it is over.
        """
        request = before + self._request("T", label + "CONC")

        def answer_in(raw: bytes) -> "str | None":
            line = decode_line(raw)
            if line is None or line[0] != "T" or self._address not in (None, line[1]):
                return None
            parts = line[2].split("=", 1)
            return parts[1].strip() if len(parts) == 2 and parts[0].strip() == label else None

        def framer(received: bytes) -> int:
            is_whole = any(answer_in(raw) is not None for raw in received.split(b"\n")[:-1])
            return received.rfind(b"\n") + 1 if is_whole else 0

        frame = yield Exchange(request, framer, _MOST_BYTES)
        answers = []
        warnings = []
        for raw in frame.split(b"\n"):
            line = decode_line(raw)
            answer = answer_in(raw)
            if answer is not None:
                answers.append(answer)
            elif line is None and raw.strip(b"\x00\r ") not in request.split(b"\r\n"):
                warnings.append("a garbled line")  # It may have been a warning.
            elif line and line[0] == "W" and self._address in (None, line[1]):
                warnings.append(line[2])
        if len(answers) != 1:
            raise BadReply("more than one reply")
        return answers[0], warnings

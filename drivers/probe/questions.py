"""One harmless question for each protocol. Each returns what was heard, or raises PollError."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import xor
from typing import NamedTuple

from drivers.codecs import ak, clink, dcon, magee_ae33, metone_bam, palas, teledyne_cli, vaisala_wxt
from drivers.codecs.requests import BadReply, Exchange, ModbusRead, NoReply, until_carriage_return
from drivers.codecs.text import hex_value
from drivers.links.modbus import ModbusUnit

Send = Callable[[Exchange], bytes]
Address = int | str | None


def _clink(send: Send, address: int) -> str:
    frame = send(Exchange(bytes([128 + address]) + b"mode\r", until_carriage_return))
    return "mode " + clink.decode_reply("mode", frame)[0]


def _dcon(send: Send, address: int, checksum: bool = False) -> str:
    frame = send(Exchange(dcon.encode_request(f"${address:02X}2", checksum), until_carriage_return))
    reply = dcon.decode_reply(frame, checksum)
    if reply[:3].upper() not in (f"!{address:02X}", f"?{address:02X}"):
        raise BadReply("reply to another request")
    return "configuration " + reply


def _teledyne(send: Send, address: int | None, kind: bytes = b"V", name: bytes = b"MODE") -> str:
    def answers(received: bytes) -> list[str]:
        lines = filter(None, map(teledyne_cli.decode_line, received.split(b"\n")[:-1]))
        return [f"id {speaker}: {text}" for _, speaker, text in lines if address in (None, speaker)]

    request = b"%s %s%s\r\n" % (kind, b"" if address is None else b"%d " % address, name)
    return "; ".join(answers(send(Exchange(request, lambda got: len(got) if answers(got) else 0, 2048))))


def _t700(send: Send, address: int | None) -> str:
    heard = _teledyne(send, address, b"T", b"TARGCONC")
    if "TARG=" not in heard.replace(" ", ""):
        raise BadReply("not a calibrator")
    return heard


def _modbus(framing: str, send: Send, address: int) -> str:
    # A new unit starts at transaction 1. An RTU device would see 5 or 6 there as a write function.
    reply = ModbusUnit(framing, address).read(ModbusRead("input", 0, 2), send)
    return "input registers 0-1: " + (reply.hex(" ") if isinstance(reply, bytes) else f"exception {reply}")


def _ak(send: Send, address: int) -> str:
    frame = send(Exchange(b"\x02%cAREG K0 8\x03" % address, ak.until_end_of_text))
    return "register 8: " + (ak.decode_reply(chr(address), 8, frame)[1] or "refused")


def _bam(send: Send, _: None) -> str:
    return "header in " + metone_bam.decode_header(
        send(Exchange(b"\x1bQH\r", metone_bam.until_end_of_columns))
    )


def _palas(send: Send, _: None) -> str:
    values = palas.decode_reply(send(palas.ask_for([palas.MODE_CHANNEL])))
    return "mode " + (palas.mode_name(values.get(palas.MODE_CHANNEL)) or "unknown")


def _ae33(send: Send, _: None) -> str:
    framing = magee_ae33.until_end_of_record, magee_ae33.MOST_LINE_BYTES
    try:
        frame = send(Exchange(magee_ae33.REQUEST, *framing))
    except NoReply:  # On its own network port a command ends with CR LF.
        frame = send(Exchange(b"\n", *framing))
    stamp, columns = magee_ae33.decode_record(frame)
    return f"line of {stamp}, timebase {columns[2]} s, status {columns[32]}"


def _wxt(send: Send, address: int) -> str:
    fields, error = vaisala_wxt.decode_reply(str(address), 1, send(vaisala_wxt.request(str(address), 1)))
    return error or ",".join(f"{name}={text}" for name, text in fields.items())


def _xor_digits(data: bytes) -> bytes:
    return b"%02X" % reduce(xor, data, 0)


def _bayern_hessen(send: Send, address: int | None) -> str:
    def framer(received: bytes) -> int:
        end = received.find(b"\x03") + 3
        if end > 2:
            return end if len(received) >= end else 0
        return until_carriage_return(received.lstrip(b"\r\n")) and len(received)

    request = b"\x02DA" + (b"" if address is None else b"%03d" % address) + b"\x03"
    frame = send(Exchange(request + _xor_digits(request), framer, 3000)).strip(b"\0\r\n")
    body = frame.removeprefix(b"\x02")
    if body[:2] != b"MD" or not body[2:4].isdigit():
        raise BadReply("garbled reply")
    if b"\x03" in frame and _xor_digits(frame[:-2]) != frame[-2:].upper():
        raise BadReply("wrong checksum")
    return body.partition(b"\x03")[0].decode("ascii", "replace").strip()


def _envea(send: Send, address: str) -> str:
    body = address.encode() + b"04"
    frame = send(Exchange(b"\x02" + body + _xor_digits(body) + b"\x03", lambda got: got.find(b"\x03") + 1))
    if not frame.startswith(b"\x06" + body):
        raise BadReply("reply to another request")
    if hex_value(frame[-3:-1].decode("latin-1")) != reduce(xor, frame[1:-3]):
        raise BadReply("wrong checksum")
    return "state " + frame[7:-3].decode("ascii", "replace")


class Question(NamedTuple):
    protocol: str
    ask: Callable[..., str]
    usual_addresses: Sequence[Address]
    numbers: range = range(0)  # The numeric addresses that the protocol has.
    hazard: str = ""  # Why it is asked only when named.
    keys: tuple[str, ...] = ()  # Station-file lines that an answer proves.
    own_bauds: tuple[int, ...] = ()  # Tried before the usual speeds.
    calibrator: str = ""  # The model that an answer proves.


_ETX = "its ETX byte switches a Teledyne command line to computer mode"
# Text comes first: a binary request would leave its bytes in a text instrument's line buffer.
QUESTIONS = (
    Question("clink", _clink, (42, 43, 48, 49, 59), range(128)),
    Question("dcon", _dcon, (1,), range(256), keys=("checksum = false",)),
    Question("dcon", partial(_dcon, checksum=True), (1,), range(256), keys=("checksum = true",)),
    Question("teledyne-cli", _teledyne, (None,), range(10000)),
    Question("teledyne-cli", _t700, (None,), range(10000), calibrator="teledyne-t700"),
    Question("modbus-tcp", partial(_modbus, "tcp"), (1, 255), range(256)),
    Question("modbus-rtu", partial(_modbus, "rtu"), (1,), range(1, 248)),
    Question("bayern-hessen", _bayern_hessen, (None,), range(1000), _ETX),
    Question("ak", _ak, (ord("4"),), range(33, 127), _ETX),
    Question("envea-mode4", _envea, ("AC32", "AF22", "O342", "CO12"), range(10000), _ETX),
    Question("palas", _palas, (None,), hazard="it has a speed of its own", own_bauds=(57600,)),
    Question("magee-ae33", _ae33, (None,), hazard="a DCON module at address AE would take it for a command"),
    Question("vaisala-wxt", _wxt, (0,), range(10), "its letters are keystrokes to a terminal menu"),
    Question("metone-bam", _bam, (None,), hazard="its ESC byte is a keystroke to a terminal menu"),
)

"""Relay outputs, such as those that drive zero and span valves."""

from drivers.codecs.requests import BadReply, Driver, ModbusRead, ModbusWrite, PollError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps


class RelayDriver(Driver):
    """Settings: relays {name: relay number or coil address}. No other output is ever written."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._relays: dict[str, int] = settings.get("relays", {})

    def read_relays(self) -> "Steps[dict[str, bool]]":
        raise NotImplementedError

    def _switch(self, name: str, is_on: bool) -> "Steps[None]":
        raise NotImplementedError

    def set_relays(self, wanted: "dict[str, bool]") -> "Steps[dict[str, bool]]":
        """Returns every declared relay's state. None is switched on until the others are seen to be off."""
        for name in wanted:
            if name not in self._relays:
                raise PollError("no relay is declared as " + name)
        # Nothing is written to what does not answer as a relay module. The link also learns of any echo.
        states = yield from self.read_relays()
        done = []
        for is_on in (False, True):
            names = sorted(name for name in wanted if bool(wanted[name]) == is_on)
            if not names:
                continue
            for name in names:
                yield from self._switch(name, is_on)
            done += names
            states = yield from self.read_relays()
            for name in done:
                if states[name] != bool(wanted[name]):
                    raise PollError("relay " + name + " reads back " + ("on" if states[name] else "off"))
        return states


class CoilDriver(RelayDriver):
    def read_relays(self) -> "Steps[dict[str, bool]]":
        states = {}
        for name in sorted(self._relays):
            reply = yield ModbusRead("coil", self._relays[name], 1)
            _check_accepted(name, reply)
            states[name] = reply[0]
        return states

    def _switch(self, name: str, is_on: bool) -> "Steps[None]":
        reply = yield ModbusWrite(self._relays[name], is_on)
        _check_accepted(name, reply)


def _check_accepted(name: str, reply: object) -> None:
    if isinstance(reply, int):
        raise BadReply("relay " + name + ": Modbus exception " + str(reply))

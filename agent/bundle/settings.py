"""Compiles a station file into a board's settings, and refuses what a board cannot do."""

from __future__ import annotations

import ipaddress
import json
import ssl
from dataclasses import asdict
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from agent.bundle.clashes import clash_notes
from agent.bundle.ranges import check_ranges, linear_uv
from agent.bundle.room import check_heap, journal_bytes
from agent.bundle.wiring import check_wiring
from agent.config.basis import build_basis
from agent.config.chips import CHIPS
from agent.config.station import StationConfig
from agent.core.basis import Basis
from agent.store.bases import basis_text, digest_of
from agent.uplink import wire
from agent.uplink.config import UplinkConfig, read_token
from drivers.instrument import Instrument
from drivers.ports import is_rfc2217, tcp_endpoint
from drivers.registry import group_by_port, protocol_of
from userfiles.errors import InputError
from userfiles.text import read_text

if TYPE_CHECKING:
    from agent.core.plan_types import Plan

SETTINGS_VERSION = 1
# What was measured to fit a heap of 192 kB.
MAX_CHANNELS = 8
MAX_SEQUENCE_VALUES = 72
WIRED = ("bayern-hessen", "clink", "dcon", "modbus-rtu", "modbus-tcp")
# A board's clock may be a little behind the PC's without being unset.
_CLOCK_MARGIN_S = 3600
_NEEDED_OF_A_TERM = ("name", "lines", "combine", "both")


class Compiled:
    """`files` are by name within the bundle, `modules` the codecs used, and the rest for the user."""

    def __init__(self, station: StationConfig, now_s: int) -> None:
        self._station = station
        self.files: dict[str, bytes] = {}
        self.modules: set[str] = set()
        self.notes: list[str] = []
        for name in (name for name, each in station.instruments.items() if each.is_calibrator):
            raise self._refusal(f"instruments.{name}", "a board cannot drive a calibrator; use a PC")
        if len(station.channels) > MAX_CHANNELS or not station.instruments:
            raise self._refusal("channels", f"a board reads 1 to {MAX_CHANNELS} channels from instruments")
        for channel in filter(lambda each: each.update_seconds, station.channels.values()):
            raise self._refusal(
                f"channels.{channel.name}.update_seconds", "a board records every channel at one pace"
            )
        if any(asdict(station.outputs).values()):
            raise self._refusal("outputs", "a board has none; take them from the post")
        if station.uplink is None:
            raise self._refusal("uplink", "is required: only the post can read a board's journal")
        for name in (name for name, channel in station.channels.items() if channel.stack):
            raise self._refusal(f"channels.{name}.emission", "a board does not record stack channels")
        self.warnings = check_wiring(station)
        settings: dict[str, Any] = {
            "version": SETTINGS_VERSION,
            "station": station.id,
            "made_s": now_s - _CLOCK_MARGIN_S,
            "sample_s": station.sample_seconds,
            "bases": [self._basis(build_basis(station, channel)) for channel in station.channels.values()],
            "ports": [self._port(group) for group in group_by_port(station.instruments.values())],
            "pins_at_rest": [
                [pin, each.driver_settings["off_level"]]
                for each in station.instruments.values()
                if each.protocol == "board-pins"
                for pin in each.driver_settings["relays"].values()
            ],
            "sequences": [
                *map(self._scheduled, station.sequences.values()),
                *map(self._plan, station.noticed),
            ],
            "uplink": self._uplink(station.uplink),
        }
        if station.board.ds3231_bus:
            settings["ds3231"] = station.board.ds3231_bus
        settings["journal_bytes"] = self._check_chip(has_tls=settings["uplink"]["tls"])
        self.notes += clash_notes(station.sequences.values())
        self.files["settings.json"] = _json(settings)

    def _refusal(self, place: str, cause: str) -> InputError:
        return InputError(self._station.path, place, cause)

    def _basis(self, basis: Basis) -> str:
        """The whole text for the post, the terms for each period's end, and what stays in memory."""
        self.files[f"bases/{basis.digest}.json"] = basis_text(basis.settings).encode()
        terms = [
            {
                key: value
                for key in _NEEDED_OF_A_TERM
                if (value := term.get(key)) is not None and (key != "combine" or term["lines"][1:])
            }
            for term in basis.terms
        ]
        self.files[f"bases/{basis.digest}.terms"] = b"".join(_json(term) + b"\n" for term in terms)
        core = {key: value for key, value in basis.settings.items() if key not in ("recipe", "analyser")}
        self.files[f"bases/{basis.digest}.core"] = _json(core | {"terms": []})
        return basis.digest

    def _port(self, group: list[Instrument]) -> dict[str, Any]:
        first = group[0]
        port = {"instruments": [self._member(each) for each in group]}
        if protocol_of(first).is_on_board:
            return port
        if is_rfc2217(first.port):
            raise self._refusal(
                f"instruments.{first.name}.port", "a board does not speak RFC 2217; use tcp://"
            )
        if endpoint := tcp_endpoint(first.port):
            return port | {"tcp": [self._address(endpoint[0], f"instruments.{first.name}.port"), endpoint[1]]}
        uarts = [uart for each in group if (uart := self._station.board.uarts.get(each.name))]
        if any(uart != uarts[0] for uart in uarts):
            raise self._refusal(f"instruments.{first.name}.board", "differs between instruments of one port")
        if not uarts and self._station.board.chip:
            cause = "is required for a serial port on a chip, as in `board = { uart = 1, tx = 4, rx = 5 }`"
            raise self._refusal(f"instruments.{first.name}.board", cause)
        if not uarts:
            self.notes.append(
                f"{first.name} has no `board = {{ uart, tx, rx }}`, so this runs on the Unix port only."
            )
        pins = uarts[0] if uarts else dict.fromkeys(("uart", "tx", "rx", "de"))
        return {**port, **pins, **asdict(first.serial), "path": first.port}

    def _member(self, instrument: Instrument) -> dict[str, Any]:
        protocol = protocol_of(instrument)
        if instrument.protocol not in WIRED and not protocol.is_on_board:
            cause = (
                f"a board does not speak {instrument.protocol}, only {', '.join(WIRED)} and its own inputs"
            )
            raise self._refusal(f"instruments.{instrument.name}.protocol", cause)
        self.modules |= {protocol.module, *(["modbus_frames"] if protocol.modbus_framing else [])}
        settings = instrument.driver_settings
        if instrument.protocol == "board-adc":
            settings = settings | {"linear_uv": linear_uv(self._station, instrument)}
        return {
            "name": instrument.name,
            "module": protocol.module,
            "driver": protocol.driver,
            "settings": settings,
            "framing": protocol.modbus_framing,
            "address": instrument.address,
            "channels": list(instrument.inputs),
            "timeout_ms": round(1000 * instrument.timeout_seconds),
            "pause_ms": round(1000 * instrument.pause_seconds),
        }

    def _check_chip(self, has_tls: bool) -> int:
        """Returns the journal's size in bytes, which depends on the files made so far."""
        station = self._station
        chip = self._station.board.chip
        if chip is None:
            self.warnings.append(
                "board.chip is not given, so pins, UARTs, converter range, flash and heap were not checked. "
                f"Choose from {', '.join(CHIPS)}."
            )
            return station.board.journal_bytes
        self.warnings += check_ranges(station, chip) + check_heap(station, chip, has_tls)
        size_bytes = journal_bytes(station, chip, map(len, self.files.values()))
        if size_bytes < station.board.journal_bytes:
            self.notes.append(f"The journal is limited to {size_bytes // 1000} kB, to fit the flash.")
        return size_bytes

    def _scheduled(self, plan: Plan) -> list[Any]:
        place = f"sequences.{plan['name']}"
        if plan["at_s"] is None or not plan["valve"]:
            raise self._refusal(
                place, "a board runs only sequences that have an `at` and work their own valves"
            )
        n_values = (
            len(plan["channels"])
            * sum(step["measure_s"] for step in plan["steps"])
            // self._station.sample_seconds
        )
        if n_values > MAX_SEQUENCE_VALUES:
            raise self._refusal(
                place, f"would measure {n_values} values, and a board holds {MAX_SEQUENCE_VALUES}"
            )
        return self._plan(plan)

    def _plan(self, plan: Plan) -> list[Any]:
        """Named by content, so that a run noted before an update still finds its own plan."""
        name = digest_of(basis_text(plan))
        self.files[f"plans/{name}.json"] = _json(plan)
        return [name, plan.get("at_s"), plan.get("every_days"), list(plan["channels"])]

    def _uplink(self, uplink: UplinkConfig) -> dict[str, Any]:
        if uplink.is_mqtt:
            raise self._refusal("uplink.url", "a board delivers over http:// or https:// only")
        url = urlsplit(uplink.url)
        board = self._station.board
        if url.scheme == "https":
            self.files["ca.der"] = self._authority(uplink)
        path = url.path.rstrip("/") + wire.BATCH_PATH.format(station=self._station.id)
        headers = {"Host": url.netloc, "Authorization": f"Bearer {read_token(uplink.token_file)}"}
        lines = [f"POST {path} HTTP/1.0", *(f"{name}: {value}" for name, value in headers.items())]
        return {
            "address": self._address(board.post_address or url.hostname or "", "board.post_address"),
            "port": url.port or (443 if url.scheme == "https" else 80),
            "tls": url.scheme == "https",
            "server_name": url.hostname,
            "request": "".join(line + "\r\n" for line in [*lines, f"Content-Type: {wire.MEDIA_TYPE}"]),
            "timeout_ms": round(1000 * uplink.timeout_seconds),
            "wifi": board.wifi_password_file
            and [board.wifi_ssid, read_text(board.wifi_password_file).strip("\n")],
        }

    def _authority(self, uplink: UplinkConfig) -> bytes:
        if uplink.ca_file is None:
            raise self._refusal("uplink.ca_file", "is required: a board has no certificates of its own")
        text = read_text(uplink.ca_file).strip()
        try:
            if text.count("BEGIN CERTIFICATE") == 1:
                return ssl.PEM_cert_to_DER_cert(text)
        except ValueError:
            pass
        raise InputError(uplink.ca_file, "", "must hold exactly one certificate in PEM form, for a board")

    def _address(self, host: str, place: str) -> str:
        try:
            return str(ipaddress.ip_address("127.0.0.1" if host == "localhost" else host))
        except ValueError:
            cause = f"must be an IP address, not {host!r}: on a board a name look-up has no deadline"
            raise self._refusal(place, cause) from None


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()

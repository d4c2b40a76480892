"""Validates a station or post file. Touches no instrument and writes nothing.

It warns of a weak token, and of a standard or certificate that has expired or will within 30 days.
It refuses only what cannot run. A station that names `[board] chip` is checked as `board` checks it.

example: aqstation check station.toml
"""

import argparse
import time

from agent.bundle.settings import Compiled
from agent.cli.output import add_config, print_table
from agent.config.basis import build_basis
from agent.config.station import StationConfig
from agent.config.unit_advice import unit_advice
from agent.credentials import certificate_warnings, token_warnings
from agent.metrology.standards import expiry_warning
from agent.metrology.terms import EN_CRITERION
from agent.notify.sender import Sender
from agent.post.preflight import check_post
from agent.station_or_post import load_config
from drivers.registry import check_plugins


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "a station or post file")


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    if isinstance(config, StationConfig):
        warnings = check_plugins(config.instruments.values(), config.path)
        warnings += _uplink_warnings(config) + _board_warnings(config)
        _check_station(config)
    else:
        warnings = check_post(config, time.time())
    if config.notify:
        for destination in config.notify.destinations:
            Sender(destination.url_file)
        print("note: [notify] takes effect only while `aqstation notify` runs on this file.")
    for warning in warnings:
        print(f"warning: {warning}")
    print(f"{arguments.config} is valid.")
    return 0


def _uplink_warnings(station: StationConfig) -> list[str]:
    if not station.uplink:
        return []
    warnings = token_warnings({station.id: station.uplink.token_file})
    return warnings + certificate_warnings(station.uplink.ca_file, time.time())


def _board_warnings(station: StationConfig) -> list[str]:
    return Compiled(station, int(time.time())).warnings if station.board.chip else []


def _check_station(station: StationConfig) -> None:
    rows = []
    for channel in station.channels.values():
        basis = build_basis(station, channel)
        instrument = station.instruments.get(channel.instrument or "")
        source = f"{instrument.name} ({instrument.protocol} on {instrument.port})" if instrument else None
        conversion = f"{channel.input_unit or '?'} -> {channel.unit}"
        rows.append((channel.name, source, channel.model, conversion, channel.fmul, len(basis.terms) or None))
    print(
        f"Station {station.id}: a sample every {station.sample_seconds} s, "
        f"a record every {station.period_seconds} s, {station.rounding} rounding."
    )
    print_table(("channel", "instrument", "model", "unit", "fmul", "budget terms"), rows)
    for channel in station.channels.values():
        if channel.gas and channel.gas.figures["linearity_percent"].source == EN_CRITERION:
            print(
                f"note: {channel.name} has no type-approval figures, so its U rests on the EN criteria "
                "and is large. Give the analyser's own under `figures`."
            )
    for each in station.instruments.values():
        for sentence in each.blind_to:
            print(f"note: {each.name}: {sentence}")
    for advice in unit_advice(station):
        print(f"{advice.kind}: {advice.instrument}: {advice.text}")
    for standard in station.standards.values():
        if warning := expiry_warning(standard, time.time()):
            print(f"warning: {warning}")

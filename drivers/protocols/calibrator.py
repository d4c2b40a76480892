"""Station-file keys of a gas calibrator."""

from typing import Any

from drivers.instrument import ChannelRequest, DriverSetup
from drivers.ports import tcp_endpoint
from drivers.profiles import load_profile, refuse_unknown_keys
from userfiles.settings import Table


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    protocol = table.text("protocol")
    profile = load_profile(table, protocol)
    if channels:
        cause = "is a calibrator, which has no channels; a sequence names it as its `calibrator`"
        raise channels[0].table.error("instrument", cause)
    settings = _ozone_standard(table, profile) if protocol == "clink" else _diluter(table, profile)
    refuse_unknown_keys(profile)
    return DriverSetup(settings["address"], settings, {})


def _ozone_standard(table: Table, profile: Table) -> dict[str, Any]:
    return {
        "calibrator_gases": ["O3"],
        "stored_names": ["1", "2", "3", "4"],
        "address": table.integer("address", profile.integer("address"), low=0, high=127),
        "standby": profile.text("standby", choices=("sample", "zero")),
        "fault_mask": profile.integer("fault_mask", low=0, high=0xFFFF_FFFF),
    }


def _diluter(table: Table, profile: Table) -> dict[str, Any]:
    harmless = profile.data["harmless_warnings"] if profile.has("harmless_warnings") else []
    if not isinstance(harmless, list) or not all(isinstance(each, str) and each.strip() for each in harmless):
        raise profile.error("harmless_warnings", "must be a list of texts in quotes")
    rest_port = table.integer("rest_port", None, low=1, high=65535)
    if rest_port and not tcp_endpoint(table.text("port").strip()):
        raise table.error("rest_port", 'needs the calibrator\'s own address, as in port = "tcp://host:3000"')
    if table.has("total_flow_l_min") and not rest_port:
        raise table.error("total_flow_l_min", "needs `rest_port`; a stored sequence has its own flow")
    return {
        "rest_port": rest_port,
        "total_flow_l_min": table.number("total_flow_l_min", 5, low=0.1, high=20),
        "calibrator_gases": ["NO", "NO2", "O3", "SO2", "CO"],
        "address": table.integer("address", None, low=0, high=9999),
        "harmless_warnings": [each.upper() for each in harmless],
    }

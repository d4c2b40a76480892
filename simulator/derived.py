"""The station file that points at a bench, and keeps its values from any real store or post."""

import copy
from pathlib import Path
from typing import Any

import tomli_w

from simulator.ports import locate, may_link
from userfiles.errors import InputError

_HEADER = b"# Written by `aqstation simulate`, which overwrites it. Its values are simulated.\n"


def with_ports(station: dict[str, Any], ports: dict[str, str]) -> dict[str, Any]:
    moved = copy.deepcopy(station)
    for name, port in ports.items():
        moved["instruments"][name]["port"] = port
    return moved


def derive(
    station: dict[str, Any], ports: dict[str, str], data_dir: str, http_ports: dict[str, int] | None = None
) -> dict[str, Any]:
    """A NumaView log that is not among `http_ports` is not read, since it would be a real one."""
    derived = with_ports(station, ports)
    for name, settings in derived.get("instruments", {}).items():
        if http_ports and name in http_ports:
            settings["catch_up"]["http_port"] = http_ports[name]
        elif "log" in settings.get("catch_up", {}):
            del settings["catch_up"]
    derived.pop("uplink", None)
    derived["station"]["data_dir"] = data_dir
    return derived


def write_derived(original: Path, station: dict[str, Any], ports: dict[str, str]) -> Path:
    """Writes NAME.simulated.toml beside the original, where its relative paths still hold."""
    path = original.with_name(f"{original.stem}.simulated.toml")
    text = tomli_w.dumps(derive(station, ports, f"{original.stem}.simulated-data"))
    try:
        if path.exists() and not path.read_bytes().startswith(_HEADER):
            raise InputError(path, "", "exists and was not written by simulate; move it away")
        path.write_bytes(_HEADER + b"\n" + text.encode())
    except OSError as error:
        cause = f"cannot be written ({error.strerror}); copy the station file to a folder of your own"
        raise InputError(path, "", cause) from None
    return path


def with_stable_links(station: dict[str, Any], original: Path) -> dict[str, Any]:
    """Each device becomes a link beside the file, which a running daemon finds again after our restart."""
    links: dict[str, str] = {}
    moved = {}
    for name, settings in station["instruments"].items():
        place = locate(settings["port"], original.parent)
        if not (may_link(place) or place.startswith("tcp://") or settings["protocol"] == "iio"):
            moved[name] = links.setdefault(place, f"{original.stem}.simulated-{len(links) + 1}.tty")
    return with_ports(station, moved)

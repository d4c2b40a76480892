"""Model profiles: one TOML file per model, with a table for each protocol that it speaks."""

from pathlib import Path

from userfiles.settings import Table, load_toml

_FOLDER = Path(__file__).parent
_FORMAT = 1


def profile_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load_profile(instrument: Table, protocol: str) -> Table:
    """What the profile of the instrument's `model` says about `protocol`."""
    model = instrument.text("model", choices=profile_names())
    profile = load_toml(_FOLDER / f"{model}.toml")
    profile.integer("format", low=_FORMAT, high=_FORMAT)
    if not profile.has(protocol):
        raise instrument.error("protocol", f"the profile of {model} does not cover {protocol}")
    return profile.table(protocol)

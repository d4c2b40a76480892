"""For commands that take either a station file or a post file."""

from pathlib import Path

from agent.config.station import StationConfig, read_station
from agent.post.config import PostConfig, read_post
from userfiles.settings import load_toml


def load_config(path: Path) -> StationConfig | PostConfig:
    """A post file is one with a [post] table."""
    top = load_toml(path)
    return read_post(top) if "post" in top.data else read_station(top)

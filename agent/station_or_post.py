"""Reads a file that may be a station's or a post's, and opens the store that it names."""

from pathlib import Path

from agent.config.station import StationConfig, read_station
from agent.errors import OperationError
from agent.post.config import PostConfig, read_post
from agent.station.storage import open_store
from agent.store.database import STORE_NAME, Store
from userfiles.settings import load_toml


def load_config(path: Path) -> StationConfig | PostConfig:
    """Reads either kind of file. A post file is one with a [post] table."""
    top = load_toml(path)
    return read_post(top) if "post" in top.data else read_station(top)


def data_dir_of(path: Path) -> Path:
    """Reads only the data folder, so that an old value can be explained even if the rest no longer loads."""
    top = load_toml(path)
    if "post" in top.data:
        return top.table("post").path("data_dir", "post-data")
    return top.table("station", required=True).path("data_dir", "data")


def open_existing_store(config: StationConfig | PostConfig) -> Store:
    """Opens the store, and refuses to make one."""
    if not (config.data_dir / STORE_NAME).exists():
        raise OperationError(f"{config.data_dir}: nothing is stored yet")
    return open_store(config) if isinstance(config, StationConfig) else Store(config.data_dir)

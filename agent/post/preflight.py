"""Opens the files that a post file names, as the post will, without starting anything."""

from agent.credentials import certificate_warnings, token_warnings
from agent.mirror.config import read_connection
from agent.post.config import PostConfig
from agent.tls import load_context


def check_post(config: PostConfig, now_s: float) -> list[str]:
    """Returns warnings. Raises InputError for what the post could not start with."""
    warnings = token_warnings(config.stations)
    if config.cert_file and config.key_file:
        load_context(config.cert_file, config.key_file)
        warnings += certificate_warnings(config.cert_file, now_s)
    if config.broker:
        from agent.uplink.mqtt import Broker

        Broker(config.broker, "post")
        warnings += certificate_warnings(config.broker.ca_file, now_s)
    if config.mirror:
        read_connection(config.mirror.connection_file)
    return warnings

"""The daemon: configuration, polling, recording and delivery."""

"""Finding out what is on one port, with requests that only read."""

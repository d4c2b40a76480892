"""The station file: reading it, and compiling it into the bases and plans that the core works from."""

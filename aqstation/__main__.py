"""Lets `python -m aqstation` stand for the `aqstation` command."""

import sys

from agent.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

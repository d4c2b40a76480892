"""Lets `python -m agent.cli` stand for `aqstation`."""

import sys

from agent.cli.main import main

sys.exit(main())

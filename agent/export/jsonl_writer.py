"""Rows as JSON Lines. Numbers keep their exact digits, which a detour through floats would not."""

import json
from datetime import datetime
from decimal import Decimal
from typing import TextIO

from agent.export.rows import Cell, Row, Sheet


def write_jsonl(sheet: Sheet, output: TextIO) -> int:
    """Returns the number of rows."""
    count = 0
    for row in sheet.rows:
        output.write(as_json(row) + "\n")
        count += 1
    return count


def as_json(value: Row | Cell) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)}: {as_json(cell)}" for key, cell in value.items()) + "}"
    if isinstance(value, datetime):
        return value.strftime('"%Y-%m-%dT%H:%M:%SZ"')
    return json.dumps(value)

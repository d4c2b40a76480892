"""Rows as JSON Lines. Numbers keep their exact digits, which a detour through floats would not."""

import json
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import TextIO

from agent.export.cell_formats import CellFormats, decimal_text, time_format
from agent.export.rows import Cell, Row, SharedTerms, Sheet


def write_jsonl(sheet: Sheet, output: TextIO) -> int:
    """Returns the number of rows."""
    count = 0
    for row in sheet.rows:
        output.write(as_json(row) + "\n")
        count += 1
    return count


def as_json(value: Row | Cell) -> str:
    return _FORMATS[type(value)](value)


def _object(cells: Mapping[str, Cell]) -> str:
    members = [f"{_scalar(key)}: {_FORMATS[type(cell)](cell)}" for key, cell in cells.items()]
    return "{" + ", ".join(members) + "}"


def _shared_object(terms: SharedTerms) -> str:
    if "json" not in terms.texts:
        terms.texts["json"] = _object(terms)
    return terms.texts["json"]


_scalar = lru_cache(4096, typed=True)(json.dumps)
_FORMATS = CellFormats(
    {
        Decimal: decimal_text,
        dict: _object,
        SharedTerms: _shared_object,
        datetime: time_format('"%Y-%m-%dT%H:%M:%SZ"'),
        str: _scalar,
        bool: _scalar,
        int: str,
        type(None): _scalar,
        object: json.dumps,
    }
)

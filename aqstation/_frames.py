"""Records and samples as a pandas table."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

from agent.errors import OperationError
from aqstation._values import Record, Sample

if TYPE_CHECKING:
    import pandas

# Stated, so that an empty table and a column without values have the types of a full one.
_COLUMN_TYPES = {
    **dict.fromkeys(("start", "end", "time"), "datetime64[us, UTC]"),
    **dict.fromkeys(("value", "U", "u_acquisition", "u_drift"), "float64"),
    **dict.fromkeys(("n", "n_expected"), "int64"),
    "revision": "Int64",
}


def as_frame(values: Sequence[Record | Sample], kind: type[Record] | type[Sample]) -> "pandas.DataFrame":
    """A row for each value, indexed by its end or time. Each term of `u` gets a column `u_TERM`."""
    try:
        import pandas
    except ImportError as error:
        raise OperationError("to_pandas needs pandas: install aqstation with the extra [pandas]") from error

    columns = {
        name: pandas.Series([getattr(each, name) for each in values], dtype=_COLUMN_TYPES.get(name, "string"))
        for name in (field.name for field in fields(kind) if field.name != "u")
    }
    budgets = [each.u for each in values if isinstance(each, Record)]
    for term in sorted({term for budget in budgets for term in budget}):
        columns[f"u_{term}"] = pandas.Series([budget.get(term) for budget in budgets], dtype="float64")
    return pandas.DataFrame(columns).set_index("end" if kind is Record else "time")

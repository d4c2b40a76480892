"""The writers remember what they have formatted. Values that are equal must still keep their own text."""

import csv
import io
import random
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from agent.core.record import Record
from agent.export.csv_writer import as_inert_text, write_csv
from agent.export.jsonl_writer import as_json
from agent.export.rows import Sheet, record_row
from firmware_tests.export.series import basis, term


def written(columns, terms, rows, french=False):
    output = io.StringIO(newline="")
    write_csv(Sheet(columns, terms, rows), output, french)
    return output.getvalue().removeprefix("\ufeff")


@pytest.mark.parametrize("french", [False, True])
def test_the_csv_module_reads_any_text_back(french):
    draw = random.Random(1)
    texts = ["".join(draw.choices('a ,;"\n=.E', k=draw.randrange(5))) for _ in range(500)]
    text = written(("x",), [], [{"x": each} for each in texts], french)
    rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=";" if french else ","))
    assert rows[1:] == [[as_inert_text(each)] for each in texts]


def test_terms_keep_their_digits_and_take_no_exponent():
    terms = [Decimal("0.44"), Decimal("0.4400"), Decimal("1.234E+4"), Decimal("1E-7"), None, "=1"]
    rows = [{"x": True, "u": {"b": u}} for u in terms]
    lines = written(("x",), ["a", "b"], rows, french=True).split()
    assert lines[1:] == ["1;;0,44", "1;;0,4400", "1;;12340", "1;;0,0000001", "1;;", "1;;'=1"]


def test_equal_cells_keep_their_own_json():
    noon = datetime(2026, 1, 19, 12, tzinfo=UTC)
    cells = [1, True, Decimal("1.0"), noon, noon.astimezone(timezone(timedelta(hours=1)))]
    assert [as_json(cell)[:14] for cell in cells] == ["1", "true", "1.0", '"2026-01-19T12', '"2026-01-19T13']


def test_records_of_one_value_do_not_share_what_differs():
    drifting = basis(terms=[term("drift_zero", between=[0, 1000])])
    assert [record_row("S", Record(drifting, end_s, 5, "A", 1, 1))["u"] for end_s in (500, 750)] == [
        {"drift_zero": Decimal("0.5")},
        {"drift_zero": Decimal("0.75")},
    ]
    link = {"channel": "NO", "fmul": 0, "gain": 1, "efficiency": 1, "assumed_ratio": 0}
    no2 = basis(terms=[term("both", 0, 1, both=True)], companion=link)
    assert [record_row("S", Record(no2, 900, 10, "A", 1, 1, companion=no))["u"] for no in (0, 3)] == [
        {"both": 1},
        {"both": 5},
    ]
    plain = Record(basis(), 900, 5, "A", 1, 1)
    record_row("S", plain)["u"].clear()
    assert record_row("S", plain)["u"] == {"span_gas": 1}


def test_shared_terms_are_written_anew_for_other_columns_or_another_style():
    rows = [record_row("S", Record(basis(), 900, 5, "A", 1, 1), share_terms=True)]
    assert written(("n",), ["span_gas"], rows).split()[1] == "1,1.0"
    assert written(("n",), ["other", "span_gas"], rows).split()[1] == "1,,1.0"
    assert written(("n",), ["span_gas"], rows, french=True).split()[1] == "1;1,0"
    assert as_json(rows[0]["u"]) == '{"span_gas": 1.0}'

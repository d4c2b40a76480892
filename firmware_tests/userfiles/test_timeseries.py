import gzip
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from userfiles.csvfile import CsvTable
from userfiles.errors import InputError
from userfiles.numbers import NumberReader
from userfiles.stamps import StampReader
from userfiles.timeseries import open_series

NOON = 1768824000  # date -u -d 2026-01-19T12:00 +%s
CLEAN = "time,NO,O3\n2026-01-19 12:00,1.5,-2\n2026-01-19 12:01,,1200.25\n"
ROWS = [(NOON, ["1.5", "-2"]), (NOON + 60, [None, "1200.25"])]
FRENCH = "Date;Heure;NO;O3\n19/01/2026;12h00;1,5;\u22122\n19/01/2026;12h01;#N/A;1\u202f200,25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_series(path, **options) as series:
            return [(time_s, values) for _, time_s, values in series]

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        FRENCH,
        gzip.compress(FRENCH.encode("utf-16"), mtime=0),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16-le"),
        ("Qualité de l'air, janvier\n\n" + CLEAN).encode("cp1252"),
        "Station,,\n,,\n" + CLEAN + ",,\n\x1a",
        "sep=|\n" + CLEAN.replace(",", " | "),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n"),
        CLEAN.replace("-2\n", "-2\ntime,NO,O3\n2026-01-19 12:00,1.5,-2\n"),
        CLEAN.replace("1200.25", '"1,200.25"').replace("1.5", "15e-1"),
        'time,NO,O3\n2026-01-19 12:01,NaN,1200.25\n2026-01-19 12:00,"1,5",-2',
    ],
)
def test_saved_forms_read_alike(read, content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-01-19T12:00:00Z",
        "2026-01-19T13:00:00.000+01:00",
        "2026-01-19 11:59:59.999",
        "2026/01/19 07:00 -0500",
        "19.01.2026 12:00",
        "1/19/26 12:00:00 PM",
        "19-Jan-26 12:00 UTC",
        "Monday, January 19th, 2026 at 12 PM",
        "lundi 19 janv. 2026 à 12h00",
        "20260119T120000Z",
        "202601191200",
        "1768824000",
        "1768824000000",
    ],
)
def test_stamp_spellings(read, stamp):
    assert read(f"time;NO\n{stamp};1\n") == [(NOON, ["1"])]


@pytest.mark.parametrize("stamp", ["2026-01-19 24:00", "1/20/2026 12:00 AM", "2026-01-20"])
def test_midnight(read, stamp):
    assert read(f"time;NO\n{stamp};1\n") == [(NOON + 12 * 3600, ["1"])]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,NO\n", "no rows"),
        ("2026-01-19 12:00,1\n", "no header"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (CLEAN + "2026-01-19 12:02,1\n", "line 4: has 2 cells"),
        (CLEAN + "2026-01-19 12:02,1,5,2\n", "line 4: has 4 cells"),
        (CLEAN + '2026-01-19 12:02,1,"2\n2026-01-19 12:03,1,2\n', "line 4: a quotation mark"),
        (CLEAN + "x" * 70000, "line 4: is longer"),
        (CLEAN.replace("O3", "NO"), "2 columns are named 'NO'"),
        (CLEAN.replace("-2", "inf"), "line 2: column 'O3': 'inf' is not a number"),
        (CLEAN.replace("-2", '"1,234"'), "line 2: '1,234' is ambiguous"),
        (FRENCH.replace("\u22122", "1.234"), "line 2: '1.234' is ambiguous"),
        ("time;NO\n2026-01-19;1.5\n2026-01-20;1.234\n2026-01-21;1,5\n", "line 3: '1.234' is ambiguous"),
        (CLEAN.replace("12:01", "12:00"), "line 3: has the same time as line 2"),
        (CLEAN + "2026-01-19 11:00,1,2\n", "line 4: the time is out of order"),
        (CLEAN.replace("12:01", "12:61"), "line 3: '12:61' is not a time"),
        (CLEAN.replace("12:01", "13:01+01:00"), "only some stamps"),
        (CLEAN.replace("time", "time (CET)"), "give --timezone"),
        (CLEAN.replace("2026-01-19", "02/01/2026"), r"line 2: .* --date-order dmy\|mdy$"),
        (CLEAN.replace("2026-01-19", "26/01/19"), r"--date-order dmy\|ymd$"),
    ],
    ids=lambda value: repr(value[-30:]),
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_later_date_settles_the_order(read):
    rows = read("time,NO\n01/12/2026 12:00,1\n01/19/2026 12:00,2\n")
    assert [time_s for time_s, _ in rows] == [NOON - 7 * 86400, NOON]
    assert read("time,NO\n18/01/26 12:00,1\n19/01/26 12:00,2\n")[1][0] == NOON


def test_summer_time(read):
    def paris(day, *clocks):
        return read("time,NO\n" + "".join(f"{day} {clock},1\n" for clock in clocks), timezone="Europe/Paris")

    midnight_s = int(datetime(2025, 10, 26, tzinfo=UTC).timestamp())
    rows = paris("2025-10-26", "02:00", "02:30", "02:00", "02:30", "03:00")
    assert [time_s - midnight_s for time_s, _ in rows] == [0, 1800, 3600, 5400, 7200]
    with pytest.raises(InputError, match="occurs twice"):
        paris("2025-10-26", "01:30", "02:30", "03:00")
    with pytest.raises(InputError, match="does not exist"):
        paris("2025-03-30", "01:30", "02:30")


@given(
    st.integers(0, 3 * 10**9), st.sampled_from(["%d/%m/%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%Y%m%d%H%M%S"])
)
def test_any_time_survives_its_spelling(time_s, form):
    written = (datetime(1970, 1, 1) + timedelta(seconds=time_s)).strftime(form)
    assert StampReader("dmy", None).read(written) == time_s


@given(st.decimals(-(10**9), 10**9, places=4), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_number_survives_its_spelling(number, marks):
    written = f"{number:,f}".translate(str.maketrans(",.", marks))
    assert Decimal(NumberReader(";").read(written, 1)) == number


def test_a_table_needs_no_time(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("Analysers\nmodel;gas\n42i;NO\n49i;O3\n")
    table = CsvTable(path)
    assert (table.columns, list(table.rows())) == (["model", "gas"], [(3, ["42i", "NO"]), (4, ["49i", "O3"])])


def test_real_files(reference_data):
    data = reference_data / "data"
    for name, step_s in [("datos_ronda_1_r", 60), ("datos_ronda_2a_r", 60), ("xr_atmo_na_quarter_hour", 900)]:
        with open_series(data / f"{name}.csv") as series:
            assert (series.step_s, series.step_change) == (step_s, None)
    with open_series(
        data / "datos_ronda_2b_r.csv", date_order="mdy", text_columns=["NO_ref", "NO_gen"]
    ) as series:
        rows = {line: (time_s, values) for line, time_s, values in series}
    assert rows[9] == (datetime(2026, 5, 1, 3, 8, tzinfo=UTC).timestamp(), ["Samp<", "0"])

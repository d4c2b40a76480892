"""The table is found among titles, units and summaries, in text and in workbooks."""

import datetime as dt
import random
import sys
import zipfile

import openpyxl
import pytest
import xlwt

from userfiles import workbook
from userfiles.errors import InputError
from userfiles.tables import open_table

NAMES = ["Time", "NO2", "O3"]
DATA = [[f"2025-01-01 0{hour}:00:00", f"{hour}.5", "7"] for hour in range(3)]
LINES = [",".join(cells) for cells in DATA]


def opened(tmp_path, *lines):
    path = tmp_path / "export"
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return open_table(path)


def cells_of(table):
    return [cells for _, cells in table.rows()]


def test_any_titles_units_and_foot_leave_the_same_table(tmp_path):
    titles = [["Report"], ["Site", "Quay", "North"], ["Latitude", "", "55.9"], ["From", "2025-01-01 00:00"]]
    titles += [["Printed", "by", "the", "night", "shift"], ["2025-02-03"], ["Date:", "03.02.2025"], []]
    feet = [["End"], ["Max", "2.5", "7"], ["Average", "1.5", "7"], ["Values are provisional"], ["---", "---"]]
    rng = random.Random(1)
    for _ in range(300):
        delimiter, head_end, row_end = rng.choice(",;\t|"), rng.randrange(2), rng.randrange(2)
        top, foot = rng.sample(titles, rng.randrange(5)), rng.sample(feet, rng.randrange(3))
        units = [["", "µg/m³", "ppb"]] * rng.randrange(2)
        rows = [*top, NAMES + [""] * head_end, *units, *(cells + [""] * row_end for cells in DATA), *foot]
        table = opened(tmp_path, *map(delimiter.join, rows))
        assert (table.columns, cells_of(table)) == (NAMES, DATA), rows
        assert table.footers == [" ".join(cells) for cells in foot]
        assert len(table.titles) == len(top)
        assert table.subheaders[len(table.subheaders) - len(units) :] == units


def test_a_station_spreads_over_its_columns_and_a_unit_does_not(tmp_path):
    table = opened(tmp_path, "Date,Quay,,Mill,", ",NO2,O3,SO2,Flag", ",ppb,ppb,ppb,", "2025-01-01,1,2,3,V")
    rows = [table.columns, *table.subheaders]
    assert rows[0] == ["Date", "NO2", "O3", "SO2", "Flag"]
    assert rows[1:] == [["Date", "Quay", "Quay", "Mill", "Mill"], ["", "ppb", "ppb", "ppb", ""]]


def test_a_unit_above_the_names_stays_with_its_column(tmp_path):
    assert opened(tmp_path, ",ppb,", "Time,NO2,O3", *LINES).subheaders == [["", "ppb", ""]]


def test_a_logger_file_joined_to_another_repeats_its_four_header_lines(tmp_path):
    head = ['"TOA5","Quay","CR1000","1","Std","CPU:a","2","Hour"', "Time,NO2,O3", "TS,ppb,ppb", ",Avg,Avg"]
    table = opened(tmp_path, *head, LINES[0], *head, *LINES[1:])
    assert (table.columns, cells_of(table)) == (NAMES, DATA)
    assert table.subheaders == [["TS", "ppb", "ppb"], ["", "Avg", "Avg"]]


@pytest.mark.parametrize("gap", [" ", "    "])
def test_columns_aligned_by_spaces(tmp_path, gap):
    table = opened(tmp_path, ";; Model 49i", ";;", *(gap.join(cells) for cells in [NAMES, *DATA]))
    assert (table.columns, cells_of(table), table.titles) == (NAMES, DATA, [";; Model 49i", ";;"])


@pytest.mark.parametrize("at", [0, 1, 3])
@pytest.mark.parametrize("damaged", ["2025-01-01 05:00:00,1", "2025-01-", "2025-01-01 05:00:00,1,5,7", "x,1"])
def test_a_damaged_row_is_refused_wherever_it_is(tmp_path, at, damaged):
    with pytest.raises(InputError, match=f"line {at + 2}"):
        cells_of(opened(tmp_path, "Time,NO2,O3", *LINES[:at], damaged, *LINES[at:], "End"))


@pytest.mark.parametrize("stamp", ["", "-", "#####"])
def test_a_last_row_without_its_stamp_is_not_taken_for_a_summary(tmp_path, stamp):
    assert cells_of(opened(tmp_path, "Time,NO2,O3", *LINES, f"{stamp},1,2"))[-1] == [stamp, "1", "2"]


def test_a_summary_whose_labels_are_in_the_last_column(tmp_path):
    table = opened(tmp_path, "O3,Time,Date", "1,01:00,2025-01-01", "2,02:00,2025-01-01", "2,,Max", "```")
    assert (len(cells_of(table)), table.footers) == (2, ["2 Max", "```"])


@pytest.mark.parametrize(
    "head, subheaders",
    [
        (["Jednostka,ug/m3,ppb", "Time,NO2,O3"], [["Jednostka", "ug/m3", "ppb"]]),
        (["Time,NO2,O3", "Height,3.5,4"], [["Height", "3.5", "4"]]),
    ],
)
def test_labelled_rows_of_a_header(tmp_path, head, subheaders):
    table = opened(tmp_path, *head, *LINES, "3 rows exported", "98th percentile,2,7")
    assert (table.columns, table.subheaders, cells_of(table)) == (NAMES, subheaders, DATA)


def test_columns_named_after_the_hours(tmp_path):
    table = opened(tmp_path, "Site,Date,01:00,02:00", "12,20250101,5,6", "12,20250102,7,8")
    assert (table.columns, len(cells_of(table))) == (["Site", "Date", "01:00", "02:00"], 2)


def test_data_below_a_summary_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 3.*line 4 below"):
        cells_of(opened(tmp_path, "Time,NO2,O3", LINES[0], "Max,1,2", *LINES[1:]))


NOTES = [["Exported from Quay"], ["Exported on 2025-06-21"]]
SHEET = [["Report"], [], NAMES, *([dt.datetime(2025, 1, 1, hour), hour + 0.5, 7] for hour in range(3))]


def xlsx(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "export.csv")
    return tmp_path / "export.csv"


def xls(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for line, row in enumerate(SHEET):
        for at, cell in enumerate(row):
            sheet.write(line, at, cell, xlwt.easyxf(num_format_str="General" if at else "DD/MM/YY hh:mm"))
    book.save(tmp_path / "export.xlsx")
    return tmp_path / "export.xlsx"


def ods(tmp_path):
    def cell(value):
        if isinstance(value, dt.datetime):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row or ['']))}</table:table-row>" for row in SHEET)
    with zipfile.ZipFile(tmp_path / "export", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Data">{rows}</table:table>')
    return tmp_path / "export"


@pytest.mark.parametrize("write", [xls, ods, lambda folder: xlsx(folder, Notes=NOTES, Data=SHEET)])
def test_a_workbook_is_told_from_its_content_and_gives_iso_dates(tmp_path, write):
    table = open_table(write(tmp_path))
    assert (table.columns, list(table.rows())) == (NAMES, list(enumerate(DATA, 4)))
    assert "sheet 'Data', row 4" in str(table.error(4, "is wrong"))


def test_dates_and_times_of_day_in_columns_of_their_own(tmp_path):
    clocks = [dt.time(22, 59, 59, 900000), dt.timedelta(hours=24)]
    rows = [["Date", "Time", "O3"], *([dt.date(2025, 1, 2), clock, 1] for clock in clocks)]
    assert cells_of(open_table(xlsx(tmp_path, Data=rows))) == [
        ["2025-01-02", "23:00:00", "1"],
        ["2025-01-02", "24:00:00", "1"],
    ]


def test_of_two_sheets_with_data_one_must_be_chosen(tmp_path):
    path = xlsx(tmp_path, Quay=SHEET, Mill=SHEET[:-1])
    with pytest.raises(InputError, match="'Quay', 'Mill'"):
        open_table(path)
    assert cells_of(open_table(path, "Mill")) == DATA[:2]
    with pytest.raises(InputError, match="Dock"):
        open_table(path, "Dock")


@pytest.mark.parametrize("limit", ["MAX_WORKBOOK_BYTES", "MAX_UNPACKED_BYTES", "MAX_SHEET_CELLS"])
def test_a_workbook_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(workbook, limit, 17)
    with pytest.raises(InputError, match="as CSV"):
        open_table(xlsx(tmp_path, Data=SHEET))


def test_a_cut_workbook_and_a_missing_reader_are_explained(tmp_path, monkeypatch):
    path = xlsx(tmp_path, Data=SHEET)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not a workbook that can be read"):
        open_table(path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"aqstation\[workbooks\]"):
        open_table(path)

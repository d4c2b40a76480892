"""Each file's first row is the hour that starts at 22:00 UTC on 19 January 2026, unless it is refused."""

from contextlib import closing

import pytest

from agent.replay.rhythm import check_rhythm
from userfiles.day_rows import unfolded
from userfiles.errors import InputError
from userfiles.tables import open_table
from userfiles.timeseries import Series

START_S = 1768860000  # date -u -d 2026-01-19T22:00 +%s


@pytest.fixture
def starts(tmp_path):
    def starts(text, column="NO", **options):
        """When each row's hour starts, in hours after START_S."""
        path = tmp_path / "log.csv"
        path.write_text(text, encoding="utf-8")
        with closing(Series(unfolded(open_table(path)), [column], **options)) as series:
            step_s = check_rhythm(series, 3600).step_s
            shift_s = step_s if series.convention.stamp == "end" else 0
            return [(time_s - shift_s - START_S) / 3600 for _, time_s, _ in series]

    return starts


def two_hours(hour, title="", name="time"):
    return f"{title}\n{name};NO\n2026-01-19 {hour}:00;1\n2026-01-{19 + (hour == 23)} {(hour + 1) % 24}:00;2\n"


@pytest.mark.parametrize(
    "text",
    [
        "No,year,month,day,hour,minute,NO\n1,2026,1,19,22,0,1\n2,2026,1,19,23,0,2",
        "year,month,day,hour,minute,NO\n2026.0,1.0,19.0,22.0,0.0,1\n2026.0,1.0,19.0,23.0,0.0,2",
        "DATETIMEEND,NO\n2026-01-19 23:00,1\n2026-01-20 00:00,\uff12",
        'sep=,\n"Time   Date      NO"\n"22:00  01-19-2026  1"\n"23:00  01-19-2026  2"',
        "Date,Hour,NO\n19/01/2026,23,1\n19/01/2026,24,2",
        "Date,Hour Ending,NO\n19/01/2026,23,1\n20/01/2026,0,2",
        "Date,HHMM,NO\n2026-01-19,2300,1\n2026-01-19,2400,2",
        "Date,Time,NO\n19-01-2026,23:00,1\n19-01-2026,24:00,2",
        "Time,Date,NO\n10:00 PM,1/19/2026,1\n11:00 PM,1/19/2026,2",
        "Date,Time,AM/PM,NO\n1/19/2026,10:00,PM,1\n1/19/2026,11:00,PM,2",
        "Date,Time,Pollutant,NO\n1/19/2026,22:00,PM,1\n1/19/2026,23:00,PM,2",
        "Date,Time,NO\n2026-01-19,22:00-23:00,1\n2026-01-19,23:00-00:00,2",
        "Date,From,To,NO\n2026-01-19,22:00,23:00,1\n2026-01-19,23:00,00:00,2",
        "End,Start,NO\n2026-01-19 23:00,2026-01-19 22:00,1\n2026-01-19 24:00,2026-01-19 23:00,2",
        "Début;Date de fin;NO\n19/01/2026 22:00;19/01/2026 22:59;1\n19/01/2026 23:00;19/01/2026 23:59;2",
        "Time (local),Time UTC,NO\n2026-01-19 17:00,2026-01-19 22:00,1\n2026-01-19 18:00,2026-01-19 23:00,2",
        "time,UTC offset,NO\n2026-01-19 17:00,-05:00,1\n2026-01-19 18:00,-05:00,2",
    ],
)
def test_columns_of_time(starts, text):
    assert starts(text) == [0, 1]


@pytest.mark.parametrize(
    ("title", "hour"),
    [
        ("All Data GMT hour ending", 23),
        ("Hour beginning", 22),
        ("Times mark the end of the 60-minute sampling interval", 23),
        ("Timestamp: end", 23),
        ("Heures TU, fin de période", 23),
        ("Horodatage en fin de mesure", 23),
        ("Début de l\u2019heure, UTC+1", 23),
        ("Period ending 31/01/2026", 22),
        ("Exported at 10:32 GMT+5", 22),
        ("times in utc-5", 17),
        ("Time zone: -05:00", 17),
        ("Time zone: Etc/GMT+5", 17),
        ("Time zone: Etc/GMT-1", 23),
        ("Time zone: US/Eastern", 17),
        ("Fuseau horaire : Europe/Paris", 23),
    ],
)
def test_what_a_title_states(starts, title, hour):
    assert starts(two_hours(hour, title)) == [0, 1]


@pytest.mark.parametrize(
    ("name", "hour"), [("Time (UTC-5)", 17), ("Date (fin)", 23), ("end_time_utc", 23), ("Date (TU+1)", 23)]
)
def test_what_a_name_states(starts, name, hour):
    assert starts(two_hours(hour, name=name)) == [0, 1]


@pytest.mark.parametrize(
    "text",
    [
        two_hours(23, "Heure locale"),
        two_hours(23, "Données en heure d'hiver"),
        two_hours(23, "Central European Time"),
        two_hours(23, "Time zone: Paris"),
        two_hours(23, "(UTC+01:00) Brussels, Paris"),
        two_hours(23, name="Date (MEZ)"),
    ],
)
def test_local_time_needs_its_zone(starts, text):
    with pytest.raises(InputError, match="give --timezone"):
        starts(text)
    assert starts(text, timezone="Europe/Paris") == [0, 1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (two_hours(22, "GMT hour ending"), {"stamp": "start"}, "says end, but --stamp says start"),
        (two_hours(22, "GMT hour ending"), {"timezone": "+01:00"}, "contradicts --timezone"),
        (two_hours(22, "GMT").replace("-01-", "-07-"), {"timezone": "Europe/London"}, "contradicts"),
        (
            two_hours(22, "Heure d'hiver").replace("-01-", "-07-"),
            {"timezone": "Europe/Paris"},
            "fixed offset",
        ),
        (two_hours(22, "Hour ending", "Start time"), {}, "says start, but .* says end"),
        ("Date,Hour,NO\n19/01/2026,23,1\n19/01/2026,24,2", {"stamp": "start"}, "the hour 24 says end"),
        ("Date,Hour,NO\n19/01/2026,22,1\n19/01/2026,23,2", {}, "from 0 to 23 or from 1 to 24"),
        ("Date,From,To,NO\n2026-01-19,10:00,11:00,1\n2026-01-19,11:00,19:00,2", {}, "line 3: lasts 28800 s"),
    ],
)
def test_contradictions_and_doubts_are_refused(starts, text, options, message):
    with pytest.raises(InputError, match=message):
        starts(text, **options)


def test_the_file_goes_before_the_option_and_the_option_before_the_layout(starts):
    layout = {"layout_stamp": "end", "layout_zone": "-05:00"}
    assert starts(two_hours(18), **layout) == [0, 1]
    assert starts(two_hours(22), stamp="start", timezone="UTC", **layout) == [0, 1]
    assert starts(two_hours(22, "UTC, hour beginning"), **layout) == [0, 1]


@pytest.mark.parametrize("names", [[f"H{h:02}" for h in range(1, 25)], [f"{h}:00" for h in range(24)]])
def test_a_row_a_day(starts, names):
    text = f"Date,{','.join(names)}\n2026-01-19{',1' * 24}\n2026-01-20{',2' * 24}\n"
    assert starts(text, "value") == list(range(-22, 26))


def test_hours_from_right_to_left(tmp_path):
    path = tmp_path / "log.csv"
    hours = range(24, 0, -1)
    names, cells = "".join(f",V{h},H{h}" for h in hours), "".join(f",v{h},{10 * h}" for h in hours)
    path.write_text(f"Date{names}\n2026-01-19{cells}\n")
    rows = [cells[1:] for _, cells in unfolded(open_table(path)).rows()]
    assert rows == [[str(h), str(10 * h), f"v{h}"] for h in range(1, 25)]


@pytest.mark.parametrize("status", ["V{}", "flag"])
def test_statuses_are_not_dropped_for_want_of_the_last(starts, status):
    names = "".join(f",H{hour},{status.format(hour)}" for hour in range(1, 24))
    with pytest.raises(InputError, match="some hours have a status column"):
        starts(f"Date{names},H24\n2026-01-19{',1,N' * 23},1\n", "value")

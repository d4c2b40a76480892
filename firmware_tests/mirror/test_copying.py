"""The mirror holds what the export prints, whatever changes."""

import random
import re
import shutil
import time
from contextlib import closing
from decimal import Decimal

import pytest

from agent.errors import OperationError
from agent.export.rows import Selection, mean_sheet
from agent.mirror import source
from agent.mirror.config import read_connection
from agent.post.config import load_post
from agent.store.alarms import raise_alarm
from agent.store.database import Store
from firmware_tests.conftest import ROOT
from firmware_tests.evidence.gases import DECEMBER, Gases
from firmware_tests.evidence.site import QUARTER, send
from firmware_tests.uplink.network import STATION, TEN_O_CLOCK_S, record
from userfiles.errors import InputError

MANUAL = (ROOT / "docs/guides/mirror.md").read_text("utf-8")


def records(mirrored, quarters, name="NO", seed=1):
    basis, chance = mirrored.basis(name), random.Random(seed)
    return [record(basis, quarter, chance.randrange(-20, 900)) for quarter in quarters]


def test_records_in_any_order_and_their_revisions(mirrored):
    chance = random.Random(4)
    for turn in range(8):
        first = chance.randrange(-400, 400)
        made = records(mirrored, range(first, first + chance.randrange(1, 150)), ("NO", "T")[turn % 2], turn)
        for each in made:
            each.revision = chance.randrange(3)
        mirrored.receive(made)
        assert mirrored.copy()
        if turn > 5:
            mirrored.assert_equals_export()


def test_a_decision_at_the_post(mirrored):
    mirrored.receive(records(mirrored, range(100)))
    mirrored.copy()
    span = ["--from", "2026-01-19T12:00", "--to", "2026-01-19T14:00"]
    done = mirrored.aqstation("invalidate", mirrored.post_file, "--channel", "NO", *span, "--reason", "works")
    assert done.returncode == 0, done.stderr
    mirrored.copy()
    mirrored.assert_equals_export()
    assert (mirrored.count(), mirrored.count("usable_records")) == (100, 92)


def test_a_late_month_teaches_the_next_one_about_its_gaps(mirrored):
    mirrored.receive(records(mirrored, [quarter for quarter in range(4000, 4200) if quarter % 8]))
    mirrored.receive(records(mirrored, [1100]))
    mirrored.copy()
    query = "SELECT DISTINCT coverage FROM aqstation.hourly_means WHERE n = 3"
    before = mirrored.cluster.rows(query)
    mirrored.receive(records(mirrored, range(-1700, 1100)))
    mirrored.copy()
    assert mirrored.cluster.rows(query) != before
    mirrored.assert_equals_export()


def test_a_check_changes_the_means_before_any_record_is_revised(mirrored, tmp_path):
    with closing(Gases(tmp_path)) as site:
        site.check(DECEMBER[0] - QUARTER, O3=(0, 0))
        site.record_values(DECEMBER[:200], O3=40)
        site.deliver()
        mirrored.copy()
        query = "SELECT sum(u_systematic) FROM aqstation.daily_means"
        before = mirrored.cluster.rows(query)
        site.check(DECEMBER[200], O3=(0, 14))
        send(site.post, texts=dict(site.store.documents.queued(1000)).values())
    mirrored.copy()
    assert mirrored.cluster.rows(query) > before
    mirrored.assert_equals_export()


def test_the_last_hour_and_day_close_with_time_alone(mirrored, monkeypatch):
    mirrored.receive(records(mirrored, range(1, 8)))
    for after_s, counts in (
        (3 * 3600 - 1, (1, 0)),
        (3 * 3600, (2, 0)),
        (15 * 3600 - 1, (2, 0)),
        (15 * 3600, (2, 1)),
    ):
        monkeypatch.setattr(time, "time", lambda after_s=after_s: TEN_O_CLOCK_S + after_s)
        mirrored.copy()
        assert (mirrored.count("hourly_means"), mirrored.count("daily_means")) == counts


def test_a_new_offset_moves_the_days(mirrored):
    mirrored.receive(records(mirrored, range(300)))
    for offset, midnight_utc in (("UTC", 0), ("-04:00", 4), ("+11:00", 13)):
        mirrored.configure(station=f'utc_offset = "{offset}"')
        mirrored.copy()
        selection = Selection([(STATION, "NO")], calendars=load_post(mirrored.post_file).calendars)
        with Store(mirrored.data_dir) as store:
            days = [(row["end"], row["value"], row["U"]) for row in mean_sheet(store, selection, "day").rows]
        assert {end.hour for end, _, _ in days} == {midnight_utc}
        query = "SELECT end_time, value, u_expanded FROM aqstation.daily_means ORDER BY 1"
        assert mirrored.cluster.rows(query) == days
        mirrored.assert_equals_export()


@pytest.mark.parametrize("n_since", [0, 50, 80])
def test_a_store_restored_from_a_backup(mirrored, n_since):
    mirrored.receive(records(mirrored, range(100)))
    shutil.copytree(mirrored.data_dir, mirrored.folder / "backup")
    lost = records(mirrored, range(100, 150))
    mirrored.receive(lost)
    mirrored.copy()
    shutil.rmtree(mirrored.data_dir)
    (mirrored.folder / "backup").rename(mirrored.data_dir)
    # The last row is the same again, under the same id.
    mirrored.receive([*records(mirrored, range(200, 249)), lost[-1], *lost][:n_since])
    mirrored.copy()
    mirrored.assert_equals_export()


@pytest.mark.parametrize(
    "statement",
    [
        "DROP SCHEMA aqstation CASCADE",
        "TRUNCATE aqstation.records",
        "DELETE FROM aqstation.means",
        "TRUNCATE aqstation.mirror_format, aqstation.mirror_state, aqstation.records",
    ],
)
def test_an_emptied_database_is_filled_again(mirrored, statement):
    mirrored.receive(records(mirrored, range(100)))
    mirrored.copy()
    mirrored.cluster.rows(statement)
    mirrored.copy()
    mirrored.assert_equals_export()


def test_it_goes_on_where_it_was_in_bounded_steps(mirrored, monkeypatch):
    monkeypatch.setattr(source, "RECORDS_PER_UPDATE", 30)
    mirrored.receive(records(mirrored, range(70)))
    for count in (30, 60, 70):
        assert not mirrored.copy(steps=1)
        assert mirrored.count() == count


def test_a_second_post_and_a_newer_format_are_refused(mirrored):
    with mirrored.target() as first, mirrored.target() as second:
        mirrored.await_lock()
        first.prepare()
        with pytest.raises(OperationError, match="another post"):
            second.prepare()
    mirrored.cluster.rows("UPDATE aqstation.mirror_format SET version = 2")
    with pytest.raises(OperationError, match="newer aqstation"):
        mirrored.copy()


def test_the_manuals_tables_and_query(mirrored):
    basis = mirrored.basis()
    mirrored.receive(record(basis, q, 100 + 10 * q, "A" if q < 5 else "I") for q in range(1, 9))
    with Store(mirrored.data_dir) as store, store.transaction():
        raise_alarm(store, STATION, "door", TEN_O_CLOCK_S, "l'été'); %s")
    mirrored.copy()
    rows = mirrored.cluster.rows
    query = re.search(r"```sql\n(SELECT.*?)```", MANUAL, re.S)[1]
    span = "end_time BETWEEN '2026-01-19T00:00:00Z' AND '2026-01-20T00:00:00Z'"
    good, gap = rows(query.replace("$__timeFilter(end_time)", span))
    assert good[0].timestamp() == TEN_O_CLOCK_S + 3600
    assert good[2] < good[1] == Decimal("12.5") < good[3]
    assert gap[1:] == (None, None, None)
    assert rows("SELECT alarm, message FROM aqstation.alarms") == [("door", "l'été'); %s")]
    assert rows("SELECT channel, period_seconds FROM aqstation.channels") == [("NO", 900)]
    assert rows("SELECT * FROM aqstation.stations") == [(STATION, 0, None)]
    rows("CREATE ROLE grafana")
    rows(re.search(r"```sql\n(GRANT.*?)```", MANUAL, re.S)[1])
    may = "has_table_privilege('grafana', 'aqstation.hourly_means', '{}')".format
    assert rows(f"SELECT {may('SELECT')}, {may('DELETE')}") == [(True, False)]
    for table in ("records", "means", "stations", "channels", "alarms"):
        listed = re.search(rf"^\| `{table}` \|.*?\|(.*)\|", MANUAL, re.M)[1]
        columns = rows(
            "SELECT column_name FROM information_schema.columns "
            f"WHERE table_schema = 'aqstation' AND table_name = '{table}' ORDER BY ordinal_position"
        )
        assert re.findall(r"\w+", listed) == [name for (name,) in columns]


@pytest.mark.parametrize(
    "text", ["", "hush", "password=a hush", "postgresql://u:a@hush@db/air", "postgresql://u:hush/a@db/air"]
)
def test_a_bad_connection_file_is_refused_and_not_quoted(tmp_path, text):
    (tmp_path / "conninfo").write_text(text)
    with pytest.raises(InputError, match="conninfo") as caught:
        read_connection(tmp_path / "conninfo")
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize("line", ['schema = "Air; x"', "alarm_after_minutes = 0.001", 'password = "x"'])
def test_bad_settings_are_named(mirrored, line):
    mirrored.configure(line)
    with pytest.raises(InputError, match=f"mirror.{line.split()[0]}"):
        load_post(mirrored.post_file)

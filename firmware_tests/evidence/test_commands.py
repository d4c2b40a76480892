"""`invalidate`, `restore` and `withdraw` as a person uses them, on the simulator and on released stores."""

import json
import shlex
import struct

import pytest

from agent.config.station import load_station
from agent.outputs.modbus_server import channel_registers
from agent.station.daemon import Daemon
from agent.store.database import Store
from agent.times import HOUR_S
from firmware_tests.compat.released import unpack
from firmware_tests.evidence.site import at, check, outcome
from firmware_tests.stations import (
    START_S,
    describe,
    running_post,
    simulated,
    stored,
    wait_for,
    wait_for_delivery,
    write_station,
)

OZONE = """
[station]
id = "FR04143"
sample_seconds = 60

[instruments.ozone]
model = "thermo-49i"
protocol = "clink"
port = "ozone.tty"
serial = "CM-1"

[channels.O3]
instrument = "ozone"

[outputs.csv]
folder = "drop"

[sequences.hourly]
instrument = "ozone"
steps = [
  { gas = "zero", seconds = 300, measure_seconds = 120 },
  { gas = "span", seconds = 300, measure_seconds = 120, expected = { O3 = 100 } },
]
"""
RANGE = "--from", "2026-01-19T00:00", "--to", "2026-01-19T12:00"


def exported(aqstation, path, *options):
    rows = map(json.loads, aqstation("export", path, "--format", "jsonl", *options).stdout.splitlines())
    return [[row[key] for key in ("channel", "end", "value", "code", "U", "u")] for row in rows]


def alarms(aqstation, path):
    found = json.loads(aqstation("history", path, "--json").stdout)["active_alarms"]
    return {alarm["key"]: alarm["text"] for alarm in found if alarm["key"] != "clock skew"}


def calibrate_at(daemon, hour):
    daemon.run(START_S + hour * HOUR_S)
    with Store(daemon.station.data_dir) as store, store.transaction():
        store.requests.send("start", START_S + (hour + 1) * HOUR_S, sequence="hourly")
    daemon.run(START_S + (hour + 1) * HOUR_S)


def delivered(station):
    wait_for_delivery(station)
    with Store(station.data_dir) as store:
        wait_for(lambda: not store.documents.queued(1))


def test_a_check_on_an_empty_cylinder_is_undone_at_the_station_and_at_the_post(tmp_path, aqstation):
    post = tmp_path / "post.toml"
    with (
        running_post(tmp_path) as uplink,
        simulated(tmp_path, describe(OZONE, uplink=uplink), ideal=True) as (station, bench, clock),
        Daemon(station, clock) as daemon,
    ):
        path, cylinder = station.path, bench.analyser("O3")
        calibrate_at(daemon, 1)
        daemon.run(START_S + 3 * HOUR_S)
        before = exported(aqstation, path)
        budget = json.loads(aqstation("budget", path, "O3", "--at", 40, "--json").stdout)["u"]

        cylinder.span_concentration = 0
        calibrate_at(daemon, 3)
        assert "".join(row[3] for row in exported(aqstation, path))[6:12] == "IIIIII"
        assert "span off by -100 %" in alarms(aqstation, path)["check:O3"]
        assert "invalidated (I): failed check" in aqstation("status", path).stdout

        cylinder.span_concentration = 100
        calibrate_at(daemon, 4)
        [advice] = alarms(aqstation, path).values()
        command = shlex.split(advice.rpartition(": ")[2])
        marked = exported(aqstation, path)
        preview = json.loads(aqstation(*command[1:], "--dry-run", "--json").stdout)
        assert exported(aqstation, path) == marked
        done = json.loads(aqstation(*command[1:], "--json").stdout)
        assert (preview["id"], preview["changed"]) == (None, done["changed"])
        assert done["changed"] == [row[3] for row in marked].count("I")

        daemon.run(START_S + 6 * HOUR_S)
        delivered(station)
        after = exported(aqstation, path)
        assert after[: len(before)] == before and "I" not in [row[3] for row in after]
        assert after == exported(aqstation, post) == exported(aqstation, post, "--as-measured")
        assert json.loads(aqstation("budget", path, "O3", "--at", 40, "--json").stdout)["u"] == budget
        assert alarms(aqstation, path) == alarms(aqstation, post) == {}
        assert aqstation("history", post).stdout.split(command[3])[1].split()[2:4] == [
            "failed",
            "(withdrawn)",
        ]
        assert "serial CM-1" in aqstation("explain", post, "O3", "2026-01-19T02:30").stdout


def test_the_outputs_follow_a_decision_that_is_taken_beside_the_daemon(tmp_path, aqstation):
    with simulated(tmp_path, describe(OZONE)) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + HOUR_S)
        half_hour = "--from", "2026-01-19T00:30", "--to", "2026-01-19T01:10"
        words = "invalidate", station.path, "--instrument", "ozone", *half_hour, "--operator", "AB"
        assert "2 from A to I" in aqstation(*words, "--reason", "roadworks").stdout
        daemon.run(START_S + HOUR_S + 120)
        registers = channel_registers(
            daemon._present.records["O3"], daemon._present.samples["O3"], clock.now_s()
        )
        assert struct.pack("4B", *registers[4:6], *registers[10:12]) == b"I\0I\0"
        daemon.run(START_S + HOUR_S + 1800)
        assert "".join(record.code for record in stored(station.data_dir, "O3")) == "AAIIIA"
        dropped = wait_for(
            lambda: [f for f in (tmp_path / "drop").glob("*.csv") if "T01:30" in f.read_text()]
        )
    rows = [
        line.split(",") for f in dropped[0].parent.glob("*.csv") for line in f.read_text().splitlines()[1:]
    ]
    assert sorted((row[10], row[5]) for row in rows if "T01:00" in row[2]) == [("0", "A"), ("1", "I")]
    assert [row[5] for row in rows if "T01:15" in row[2]] == ["I"]
    assert exported(aqstation, station.path, "--period", "hour")[0][2:4] == [None, "I"]
    story = aqstation("explain", station.path, "O3", "2026-01-19T01:00").stdout
    assert "Measured:" in story and "by AB: invalidate O3" in story and "roadworks" in story


def test_the_daemon_writes_a_swap_when_it_first_runs_with_another_serial(tmp_path, aqstation):
    with simulated(tmp_path, describe(OZONE), ideal=True) as (station, bench, clock):
        bench.analyser("O3").gain = 1.3
        with Daemon(station, clock) as daemon:
            calibrate_at(daemon, 1)
        station.path.write_text(station.path.read_text().replace("CM-1", "CM-2"))
        for hour in (3, 4):
            with Daemon(load_station(station.path), clock) as daemon:
                daemon.run(START_S + hour * HOUR_S)
    assert "".join(record.code for record in stored(station.data_dir, "O3"))[6:] == "IIAAAAAAAA"
    assert aqstation("history", station.path).stdout.count("serial CM-1 to thermo-49i, serial CM-2") == 1
    assert alarms(aqstation, station.path) == {}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("invalidate", "--channel", "NO", *RANGE), "--reason"),
        (("invalidate", "--channel", "NO", *RANGE, "--reason", " "), "a reason is required"),
        (("invalidate", *RANGE, "--reason", "r"), "at least one channel"),
        (("invalidate", "--channel", "NO3", *RANGE, "--reason", "r"), "unknown channel 'NO3'"),
        (("restore", "--instrument", "no", *RANGE, "--reason", "r"), "unknown instrument 'no'"),
        (("restore", "--channel", "NO", *RANGE[:3], RANGE[1], "--reason", "r"), "the range is empty"),
        (("invalidate", "--channel", "NO", *RANGE[:3], "2199-01-01", "--reason", "r"), "future"),
        (("invalidate", "--channel", "NO", *RANGE, "--station", "S2", "--reason", "r"), "unknown station"),
        (("withdraw", "00000000", "--reason", "r"), "no run, swap or decision"),
        (("withdraw", "", "--reason", "r"), "at least the first 4"),
        (("withdraw", "RUN", "--reason", "r"), "already withdrawn"),
        (("withdraw", "ALARM", "--reason", "r"), "is an alarm"),
    ],
)
def test_a_wrong_decision_is_refused_with_its_cause_and_changes_nothing(site, aqstation, words, cause):
    site.measure(0.25)
    ids = {
        "RUN": site.run(1, *check(span=0)),
        "ALARM": next(site.store.documents.between("S1", "alarm")).digest,
    }
    site.withdraw(2, ids["RUN"])
    before = list(site.store.connection.iterdump())
    done = aqstation(words[0], site.station.path, *(ids.get(word, word) for word in words[1:]))
    assert done.returncode == 2 and cause in done.stderr
    assert list(site.store.connection.iterdump()) == before


def test_a_range_may_end_with_the_open_period_and_no_later(site):
    desk = site.desk(1 + 1 / 86400)
    assert desk.on_range("invalidate", ["NO"], [], at(1), at(1) + 900).to_s == at(1) + 900
    for from_s, to_s in ((at(1), at(1) + 901), (at(1) + 1, at(1) + 900)):
        with pytest.raises(Exception, match="future"):
            desk.on_range("invalidate", ["NO"], [], from_s, to_s)


def test_withdrawing_a_run_that_the_first_release_applied(tmp_path, aqstation):
    folder = unpack("empty-cylinder", tmp_path)
    path, post = folder / "station.toml", folder / "post.toml"
    old_rows = map(json.loads, (folder / "station-all-revisions.jsonl").read_text().splitlines())
    first_issued = {(row["channel"], row["end"]): row for row in old_rows if row["revision"] == 0}
    for run in ("abf6416a", "2631a9b3"):
        assert aqstation("withdraw", path, run, "--reason", "empty cylinder").returncode == 0
    after = exported(aqstation, path)
    for channel, end, value, code, expanded, u in after:
        first, early = first_issued[channel, end], first_issued[channel, "2026-01-19T02:30:00Z"]
        assert (value, code) == (first["value"], "W" if first["code"] == "I" else first["code"])
        if end <= "2026-01-19T03:00:00Z":
            assert (expanded, u) == (first["U"], first["u"])
        elif code in "AW":
            # As before the bad check, give or take what the next good one showed.
            assert u["drift_span"] / value == pytest.approx(
                early["u"]["drift_span"] / early["value"], abs=0.005
            )
    assert alarms(aqstation, path) == {}

    description = describe(path.read_text("utf-8"))
    with (
        running_post(folder) as uplink,
        simulated(folder, description | {"uplink": uplink}) as (station, _, clock),
    ):
        clock.sleep(7 * HOUR_S, None)
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 7 * HOUR_S + 60)
            delivered(station)
    assert exported(aqstation, post) == exported(aqstation, path) == after


@pytest.mark.parametrize("fixture", ["empty-cylinder", "mixed"])
def test_working_out_a_released_store_again_gives_what_the_first_release_left(fixture, tmp_path, aqstation):
    folder = unpack(fixture, tmp_path)
    path = write_station(folder, describe((folder / "station.toml").read_text("utf-8")))
    with Store(folder / "data") as store:
        before = outcome(store, "FR04143")
        channels = store.channels.of("FR04143")
    whole = "--from", "2026-01-18", "--to", "2026-01-20", "--reason", "r", "--json"
    decided = json.loads(aqstation("invalidate", path, "--channel", *channels, *whole).stdout)
    assert decided["changed"] == sum(code in "APW" for _, code, *_ in before.values())
    assert aqstation("withdraw", path, decided["id"], "--reason", "r").returncode == 0
    with Store(folder / "data") as store:
        assert outcome(store, "FR04143") == before

"""Every other fenced command of the manual. A page with no function here is typed as it stands."""

import csv
import gzip
import json
import os
import select
import shutil
import tomllib

import pytest
import trustme

from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from firmware_tests.docs.manual import PARTS, blocks, commands
from firmware_tests.docs.reader import Reader
from firmware_tests.docs.test_walk_throughs import WALKS
from firmware_tests.replay.year import write_year
from firmware_tests.stations import (
    START_S,
    describe,
    merged,
    running_post,
    simulated,
    wait_for,
    wait_for_delivery,
)

STATION = describe(
    instruments={"dust": {"model": "thermo-teom1405f", "protocol": "ak", "port": "dust.tty"}},
    channels={"NO2": {"instrument": "nox"}, "PM10": {"instrument": "dust"}},
)
TITRATION = ["no-cylinder-12", "T-2026-014", "2099-07-19", "410", "4,8", "0.1", "1.2", "1", "0.2", "1"] + [
    "",
    "",
    "",
    "410.9",
    "",
    "402.1",
    "",
    "402.8",
    "",
    "408.8",
]


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """A station and its post, with 9:00 to 10:00 of the day that the examples name."""
    folder, clock = tmp_path_factory.mktemp("morning"), FastClock(START_S + 9 * 3600)
    with (
        running_post(folder, now_s=clock.now_s) as uplink,
        simulated(folder, STATION | {"uplink": uplink}, clock) as (station, _, _),
        Daemon(station, clock) as daemon,
    ):
        daemon.run(START_S + 10 * 3600)
        wait_for_delivery(station)
    return folder


def forget_the_morning(reader):
    """A daemon started today would first record all the downtime since."""
    shutil.rmtree(reader.folder / "data")


def write_certificates(folder):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")


def write_ozone_log(path, day):
    rows = [f"{day} 08:{minute:02}:00,30.0\n" for minute in range(60)]
    path.write_bytes(gzip.compress("".join(["date,Ref.O3\n", *rows]).encode()))


def adding_an_analyser(reader):
    generic, profile, short, figures, added = (
        tomllib.loads(block.text) for block in blocks("docs/guides/add-an-analyser.md", "toml")
    )
    reader.write("station.toml", generic)
    reader.through("read")
    reader.write("profiles/acme-o3.toml", profile)
    for station in (generic, short):
        reader.write("station.toml", station)
        for gas_path, code, ppb in (("zero", "Z", 0), ("span", "C", 100)):
            reader.bench.analyser("O3").gas_path = gas_path
            [reading] = json.loads(reader.type(["aqstation", "read", "station.toml", "--json"]))
            assert (reading["code"], reading["value"]) == (code, 2 * ppb)
    reader.through("read")
    reader.write("analysers/acme-o3.toml", figures)
    reader.write("station.toml", merged(short, added))
    assert "1.2 % (Report 12/345)" in reader.through("budget")


def board(reader):
    folder = reader.folder / "config/stations"
    write_certificates(folder)
    for name in ("post.token", "wifi.token"):
        (folder / name).write_text("a-secret-for-the-tests-only-0123456789")
    reader.through("board")
    assert (reader.folder / "bundle/main.py").exists()


def commissioning(reader):
    ozone = {"register": {"table": "input", "address": 10, "order": "ABCD"}}
    neighbours = {
        f"r{address}": {"instrument": "plc", "unit": "V", "register": register | {"address": address}}
        for register in [{"table": "input", "type": "float32", "order": "ABCD"}]
        for address in (0, 8, 12)
    }
    reader.write("station.toml", merged(STATION, {"channels": {"O3": ozone, **neighbours}}))
    ports = reader.plug("station.toml").ports
    reader.stand_ins = {"/dev/ttyUSB0": ports["nox"], "tcp://192.0.2.7:502": ports["plc"]}
    assert 'protocol = "clink"' in reader.through("probe")
    assert 'protocol = "modbus-tcp"' in reader.through("probe")
    assert "ABCD" in reader.through("probe")


def export(reader):
    assert len(reader.through("export")) == 0
    assert len((reader.folder / "no2.csv").read_text("utf-8").splitlines()) == 1 + 4
    assert {json.loads(line)["channel"] for line in reader.through("export").splitlines()} >= {"NO", "SO2"}


def plateaus_and_titration(reader):
    [sample] = blocks("docs/guides/calibration-day.md", "text")
    levels = [level for level in (0, 100) for _ in range(60)]
    rows = [f"2026-04-30;{13 + n // 60}:{n % 60:02};{level + 0.71};{level}" for n, level in enumerate(levels)]
    (reader.folder / "log.csv").write_text("\n".join([sample.text.splitlines()[0], *rows]))
    reader.through("calc")
    transfer(reader)


def reports_and_exports(reader):
    forget_the_morning(reader)
    (reader.folder / "station.toml").unlink()
    write_year(reader.folder / "export.csv")
    reader.through("export")
    days = list(csv.DictReader((reader.folder / "march.csv").read_text("utf-8").splitlines()))
    assert [(float(day["value"]), day["code"]) for day in days] == [(30, "A")] * 31


def records(reader):
    assert reader.through("round") == "16\n"
    assert ",2026-01-19T09:00:00Z,2026-01-19T10:00:00Z," in reader.through("export")


def operations(reader):
    forget_the_morning(reader)
    reader.is_hurried = True
    reader.through("backup")
    assert (reader.folder / "copy.sqlite").read_bytes().startswith(b"SQLite format 3")


def post(reader):
    for name in ("station.toml", "post.toml"):
        (reader.folder / name).unlink()
    assert "FR04143" in reader.through("status")


def replay(reader):
    write_ozone_log(reader.folder / "january.csv.gz", "2026-01-05")
    reader.through("replay")
    assert [record["value"] for record in reader.records("station.toml", "--to", "2026-01-06")] == [60] * 4
    (reader.folder / "station.toml").unlink()
    write_year(reader.folder / "export.csv")
    assert "with NO2, PM10 in periods of 60 minutes" in reader.through("init")


def simulator(reader):
    write_ozone_log(reader.folder / "log.csv.gz", "2020-01-20")
    reader.through("bench")
    reader.is_hurried = True
    loggers_end, our_end = os.openpty()
    try:
        reader.stand_ins = {"nox=/dev/ttyUSB0": f"nox={os.ttyname(our_end)}"}
        reader.through("simulate")
        os.write(loggers_end, b"\xaano\r")
        assert select.select([loggers_end], [], [], 60)[0] and os.read(loggers_end, 1) == b"n"
        wait_for(lambda: (reader.folder / "truth.csv").read_text().count("\n") > 2)
        reader.stop("simulate")
    finally:
        os.close(loggers_end)
        os.close(our_end)
    truth = csv.DictReader((reader.folder / "truth.csv").read_text().splitlines())
    rows = [f"{row['end']},{float(row['NO']) * 1.01:.2f}" for row in truth]
    (reader.folder / "theirs.csv").write_text("\n".join(["end,Ch1", *rows]))


def transfer(reader):
    reader.through("calc")
    assert "402.5 ± 5.5" in reader.through("transfer", typed="\n".join(["NO", *TITRATION, ""]))
    (reader.folder / "cylinder-12.toml").unlink()
    assert "402.5 ± 5.5" in reader.through("transfer", typed="\n".join([*TITRATION, ""]))


def validating_data(reader):
    assert "Nothing was changed" in reader.through("invalidate")
    assert "4 from I to A" in reader.withdraw_the_invalidation()


def web(reader):
    write_certificates(reader.folder)
    (reader.folder / "page.password").write_text("for the tests only\n")
    reader.through("user", typed="also for the tests only\n")


def readme(reader):
    reader.through("demo")
    reader.move_the_example_hour(reader.records("aqstation-demo/station.toml", "--channel", "O3")[-1])
    assert "1 from A to I" in reader.through("invalidate")
    forget_the_morning(reader)
    for name in ("station.toml", "post.toml"):
        (reader.folder / name).unlink()
    write_year(reader.folder / "export.csv")
    report = reader.through("report")
    assert "NO2" in report and "PM10" in report


GUIDES = {
    "README.md": readme,
    "docs/guides/add-an-analyser.md": adding_an_analyser,
    "docs/guides/install-a-station.md#rest": commissioning,
    "docs/guides/calibration-day.md#rest": plateaus_and_titration,
    "docs/guides/reports-and-exports.md": reports_and_exports,
    "docs/guides/run-a-post.md": post,
    "docs/guides/running-unattended.md": operations,
    "docs/guides/small-logger.md": board,
    "docs/guides/validate-data.md": validating_data,
    "docs/reference/web-page.md": web,
    "docs/method/records-and-means.md": records,
    "docs/reference/export.md": export,
    "docs/reference/replay.md": replay,
    "docs/reference/simulator.md": simulator,
}


# These simulate days at a station, or replay years.
SLOW_PAGES = (
    "docs/reference/simulator.md",
    "docs/reference/web-page.md",
    "docs/guides/reports-and-exports.md",
)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] if page in SLOW_PAGES else [])
        for page in PARTS
        if commands(page) and page not in WALKS
    ],
)
def test_the_commands_of_a_page_work(page, morning, tmp_path):
    shutil.copytree(morning, tmp_path, dirs_exist_ok=True)
    with Reader(page, tmp_path) as reader:
        reader.write("station.toml", STATION)
        if page in GUIDES:
            GUIDES[page](reader)
        reader.finish()


@pytest.mark.parametrize(
    "line, refusal",
    [
        ("true", "no test runs"),
        ("make nothing", "nothing"),
        ("aqstation nothing", "unknown command"),
        ("aqstation round 1 --fmul 0 > rounded.txt", "no stand-in"),
        ("aqstation probe unplugged.tty", "no stand-in"),
    ],
)
def test_a_command_that_is_not_provided_for_fails(tmp_path, line, refusal):
    with pytest.raises(AssertionError, match=refusal):
        Reader("README.md", tmp_path).type(line.split())

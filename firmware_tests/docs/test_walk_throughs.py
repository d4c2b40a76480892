"""The pages that lead through a station's day, in real time with shortened steps."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from firmware_tests.docs.reader import Reader
from firmware_tests.stations import wait_for


def watch(condition):
    """Each look costs a process, so they are spaced."""
    wait_for(condition, pause_s=1)


def wait_for_a_valid_record(reader, name):
    watch(lambda: "A" in [record["code"] for record in reader.records(name, "--channel", "NO2")])


def occupy_the_serial_port(reader):
    """As with a real device, the simulator must find the port taken."""
    port = reader.folder / reader.settings("station.toml")["instruments"]["nox"]["port"]
    port.touch()
    return port


def first_station(reader):
    reader.through("check")
    reader.through("bench")
    reader.is_hurried = True
    port = occupy_the_serial_port(reader)
    reader.through("read")
    reader.stop("simulate")
    port.unlink()
    reader.through("web")
    wait_for_a_valid_record(reader, "station.toml")
    at_the_station = reader.through("export")
    watch(lambda: len(reader.records("post.toml", "--channel", "NO2")) >= at_the_station.count("\n") - 1)
    assert reader.through("export").startswith(at_the_station)
    reader.through("calibrate")
    assert "nox_check" in reader.through("history")
    assert "Most worth replacing" in reader.through("budget")


def demarrage(reader):
    assert "identical" in reader.through("demo")
    reader.is_hurried = True
    reader.through("check")
    occupy_the_serial_port(reader)
    reader.through("web")
    wait_for_a_valid_record(reader, "station.simulated.toml")
    reader.through("calibrate")
    records = reader.records("station.simulated.toml", "--channel", "NO2")
    reader.move_the_example_hour(next(record for record in records if record["code"] == "A"))
    assert "Nothing was changed" in reader.through("invalidate")
    assert "1 from A to I" in reader.through("invalidate")
    assert "1 from I to A" in reader.withdraw_the_invalidation()
    reader.through("export")
    rows = [line.split(";") for line in (reader.folder / "no2.csv").read_text("utf-8-sig").splitlines()]
    assert {"A", "Z", "C"} <= {row[rows[0].index("code")] for row in rows}


def calibration(reader):
    name = "config/stations/calibration-day.toml"
    simulate, check = (next(w for w in reader.left if w[1] == verb) for verb in ("simulate", "calibrate"))
    reader.is_hurried = True
    reader.through("run")
    wait_for_a_valid_record(reader, name)
    reader.through("calibrate", status=1)
    watch(lambda: reader.status(name)["alarms"])
    assert "ALARM" in reader.through("status")
    assert ",P," in reader.through("export")
    reader.through("history")
    # Step 5, which the page gives in words.
    reader.type(simulate[: simulate.index("--scenario")])
    watch(lambda: reader.is_measuring(name))
    reader.type(check)
    watch(lambda: not reader.status(name)["alarms"])
    reader.finish()


WALKS = {
    "docs/guides/install-a-station.md": first_station,
    "docs/guides/demarrage.md": demarrage,
    "docs/guides/calibration-day.md": calibration,
}


@pytest.fixture(scope="module")
def walks(tmp_path_factory, request):
    """They mostly wait, so they go side by side."""

    def walk(page, folder):
        with Reader(page, folder) as reader:
            WALKS[page](reader)

    chosen = [item.callspec.params["page"] for item in request.session.items if "walks" in item.fixturenames]
    with ThreadPoolExecutor(len(WALKS)) as pool:
        yield {page: pool.submit(walk, page, tmp_path_factory.mktemp("walk")) for page in chosen}


@pytest.mark.slow
@pytest.mark.parametrize("page", WALKS)
def test_a_walk_through_goes_as_it_says(walks, page):
    walks[page].result()

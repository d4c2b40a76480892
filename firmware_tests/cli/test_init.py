import json
import tomllib

import pytest

from agent.cli.calc import KINDS
from agent.cli.main import COMMANDS
from agent.config.starter import starter_models
from agent.post.config import load_post
from agent.post.server import PostServer
from agent.station.daemon import Daemon
from firmware_tests.stations import START_S, merged, simulated, stored, wait_for_delivery


@pytest.mark.parametrize("model", starter_models())
def test_every_model_gives_a_file_that_reads_the_simulator(tmp_path, aqstation, model):
    assert aqstation("init", model, "--dir", tmp_path).returncode == 0
    assert [aqstation("check", tmp_path / name).returncode for name in ("station.toml", "post.toml")] == [
        0,
        0,
    ]
    description = tomllib.loads((tmp_path / "station.toml").read_text("utf-8"))
    ports = {
        name: {"port": "it.tty"}
        for name, each in description["instruments"].items()
        if "/dev/" in each["port"]
    }
    with simulated(tmp_path, merged(description, {"instruments": ports}), ideal=True) as (station, bench, _):
        readings = json.loads(aqstation("read", station.path, "--json").stdout)
        assert [each["channel"] for each in readings] == list(station.channels)
        for each in readings:
            late_s = station.channels[each["channel"]].update_seconds
            truth = bench.true_mean(each["channel"], START_S - late_s, START_S + 1)
            assert (each["code"], each["value"]) == (
                "W" if model in ("envea-ac32e", "envea-co12e", "envea-o342e") else "A",  # No status is known.
                pytest.approx(truth, rel=0.05, abs=0.6 if truth > 2 else 0.05),
            )


def test_the_station_delivers_to_the_post_that_came_with_it(tmp_path, aqstation):
    done = aqstation("init", "Teledyne-T400", "teledyne-t400", "--id", "FR.1", "--dir", tmp_path)
    post_file = (tmp_path / "post.toml").read_text()
    assert post_file[post_file.index("[stations") :] in done.stdout
    assert (tmp_path / "FR.1.token").stat().st_mode & 0o077 == 0
    assert (tmp_path / "FR.1.token").read_text().strip() not in done.stdout
    (tmp_path / "post.toml").write_text(post_file.replace("8700", "0"))
    with PostServer(load_post(tmp_path / "post.toml")) as post:
        description = merged(
            tomllib.loads((tmp_path / "station.toml").read_text()), {"uplink": {"url": post.url}}
        )
        with simulated(tmp_path, description) as (station, _, clock), Daemon(station, clock) as daemon:
            daemon.run(START_S + 900)
            wait_for_delivery(station)
    assert [
        record.code for name in ("O3", "O3_2") for record in stored(tmp_path / "post-data", name, "FR.1")
    ] == ["A", "A"]


@pytest.mark.parametrize(
    "words, cause",
    [
        ([], "thermo-49iq"),
        (["thermo42i"], "nearest known one is 'thermo-42i'"),
        (["thermo-42i", "--id", "../up"], "--id"),
        (["thermo-42i", "--post", "post.example"], "--post: must look like"),
        (["thermo-42i"], "exists already"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, aqstation, words, cause):
    (tmp_path / "post.toml").write_text("mine")
    done = aqstation("init", *words, "--dir", tmp_path)
    assert done.returncode == 2 and cause in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("post.toml", "mine")]


@pytest.mark.parametrize(
    "command", [*(name for job in COMMANDS.values() for name in job), *(f"calc {kind}" for kind in KINDS)]
)
def test_every_command_has_help_with_an_example(aqstation, command):
    done = aqstation(*command.split(), "--help")
    assert done.returncode == 0 and f"aqstation {command}" in done.stdout.lower().partition("example")[2]

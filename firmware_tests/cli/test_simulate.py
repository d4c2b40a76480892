import subprocess
import sys
import tomllib

import pytest
import serial

STATION = """
[station]
id = "FR04143"
data_dir = "data"

[instruments.ozone]
model = "thermo-49i"
protocol = "clink"
port = "{port}"

[channels.O3]
instrument = "ozone"
input_unit = "ppb"
fmul = -1

[uplink]
url = "http://127.0.0.1:8700"
token_file = "post.token"
"""


def station_file(folder, port):
    (folder / "post.token").write_text("0123456789abcdef0123456789abcdef\n")
    path = folder / "station.toml"
    path.write_text(STATION.format(port=port))
    return path


def test_a_substitute_port_gives_a_station_file_cut_off_from_store_and_post(aqstation, tmp_path):
    done = aqstation("simulate", station_file(tmp_path, "COM3"), "--seconds", 0)
    path = tmp_path / "station.simulated.toml"
    derived = tomllib.loads(path.read_text())
    assert done.returncode == 0 and f"aqstation run {path}" in done.stdout
    assert derived["instruments"]["ozone"]["port"] in done.stdout
    assert derived["instruments"]["ozone"]["port"] == str(tmp_path / "station.simulated-1.tty")
    assert derived["station"]["data_dir"] == "station.simulated-data" and "uplink" not in derived


def test_a_file_of_the_user_is_not_overwritten(aqstation, tmp_path):
    (tmp_path / "station.simulated.toml").write_text("# mine")
    assert aqstation("simulate", station_file(tmp_path, "COM3"), "--seconds", 0).returncode == 2
    assert (tmp_path / "station.simulated.toml").read_text() == "# mine"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--column", "O3=oz"], "is needed for a gas"),
        (["--unit", "03=ppb"], "unknown channel"),
        (["--unit", "O3=K"], "cannot convert"),
        ([], "say what to play"),
    ],
)
def test_wrong_options_are_explained(aqstation, tmp_path, options, cause):
    done = aqstation("simulate", station_file(tmp_path, "bus"), "--air", tmp_path / "air.csv", *options)
    assert done.returncode == 2 and cause in done.stderr


def test_plays_a_file_until_sigterm(tmp_path):
    air = tmp_path / "air.csv"
    air.write_text("date,oz\n2020-01-20 08:00,40\n2020-01-20 08:15,41\n2020-01-20 08:30,42\n")
    command = [sys.executable, "-m", "agent.cli", "simulate", station_file(tmp_path, "bus"), "--ideal"]
    command += ["--air", air, "--column", "O3=oz", "--unit", "O3=ppb", "--from", "2020-01-20T08:15"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert str(tmp_path / "bus") in process.stdout.readline()
            with serial.Serial(str(tmp_path / "bus"), timeout=30) as link:
                link.write(b"\xb1o3\r")
                assert link.read_until(b"\r").startswith(b"o3 4.100E+1 ppb")
        finally:
            process.terminate()
    assert process.returncode == 0 and not (tmp_path / "bus").is_symlink()

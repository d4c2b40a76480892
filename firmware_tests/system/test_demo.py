import json
import os
import re
import shutil
import subprocess
import sys

from firmware_tests.conftest import ROOT


def test_the_post_equals_the_station_and_follows_the_truth(aqstation, tmp_path):
    done = aqstation("demo", "--hours", "4.5", "--dir", tmp_path)
    assert done.returncode == 0, done.stderr
    station, post = (
        aqstation("export", tmp_path / f, "--format", "jsonl") for f in ("station.toml", "post.toml")
    )
    records = [json.loads(line) for line in post.stdout.splitlines()]
    assert station.stdout == post.stdout and len(records) == 18 * 5
    assert sorted(record["code"] for record in records) == ["A"] * 88 + ["Z"] * 2
    assert re.search(r"Of the 88 valid ones, 8[6-8] hold", done.stdout)


def test_it_replaces_a_demo_and_nothing_else(aqstation, tmp_path):
    for _ in range(2):
        assert aqstation("demo", "--hours", "0.25", "--dir", tmp_path).returncode == 0
    (tmp_path / "station.toml").write_text("[station]\n")
    assert aqstation("demo", "--dir", tmp_path).returncode == 2
    assert (tmp_path / "data" / "store.sqlite").exists()


def test_the_built_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "__pycache__"))
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", installed, *tmp_path.glob("*.whl")], check=True)
    # -S keeps the editable install out, so a file missing from the wheel cannot be found in the checkout.
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    done = subprocess.run(
        [sys.executable, "-S", installed / "bin" / "aqstation", "demo", "--hours", "0.5"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(installed), *libraries])},
        capture_output=True,
        text=True,
    )
    assert "The post holds the station's 10 records" in done.stdout, done.stderr

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from agent.web.users import is_password_of, read_users
from firmware_tests.conftest import ROOT
from firmware_tests.docs.manual import blocks
from firmware_tests.stations import wait_for
from firmware_tests.web.visitor import fetch


def test_the_post_equals_the_station_and_follows_the_truth(aqstation, tmp_path, caplog):
    caplog.set_level("INFO")
    done = aqstation("demo", "--hours", "4.5", "--dir", tmp_path)
    assert done.returncode == 0, done.stderr
    station, post = (
        aqstation("export", tmp_path / f, "--format", "jsonl") for f in ("station.toml", "post.toml")
    )
    records = [json.loads(line) for line in post.stdout.splitlines()]
    assert station.stdout == post.stdout and len(records) == 18 * 5
    assert sorted(record["code"] for record in records) == ["A"] * 88 + ["Z"] * 2
    assert re.search(r"Of the 88 valid ones, 8[6-8] hold", done.stdout)
    assert "sequence front panel" not in caplog.text  # A log line would fall between the table's rows.


def test_it_replaces_a_demo_and_nothing_else(aqstation, tmp_path):
    for _ in range(2):
        assert aqstation("demo", "--hours", "0.25", "--dir", tmp_path).returncode == 0
    (tmp_path / "station.toml").write_text("[station]\n")
    assert aqstation("demo", "--dir", tmp_path).returncode == 2
    assert (tmp_path / "data" / "store.sqlite").exists()


@pytest.mark.slow
def test_the_built_wheel_runs_the_demo_its_page_and_the_python_example_outside_the_checkout(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "__pycache__"))
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", installed, *tmp_path.glob("*.whl")], check=True)
    # -S keeps the editable install out, so a file missing from the wheel cannot be found in the checkout.
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    program = [sys.executable, "-S", installed / "bin" / "aqstation"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(installed), *libraries])}
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    assert (installed / "aqstation" / "py.typed").exists()
    assert "Passed" in subprocess.run([*program, "validate"], **options).stdout
    assert subprocess.run([*program, "examples"], **options).returncode == 0
    shipped = subprocess.check_output(["git", "ls-files", "config"], cwd=ROOT, text=True).split()
    assert shipped and [name for name in shipped if not (tmp_path / name).is_file()] == []
    # Two hours hold a whole clock hour, whenever they start.
    with subprocess.Popen([*program, "demo", "--hours", "2", "--web"], **options) as demo:
        try:
            printed = ""
            while "Ctrl-C" not in printed and (line := demo.stdout.readline()):
                printed += line
            assert "The post holds the station's 40 records" in printed
            # The demo's post and pages still have their stores open.
            example = [sys.executable, "-S", "-c", blocks("docs/reference/python.md", "python")[0].text]
            shown = subprocess.run(
                example, **options | {"cwd": tmp_path / "aqstation-demo"}, check=True
            ).stdout
            assert re.search(r"\S+ \d\d:00:00\+00:00 [\d.]+ [\d.]+ A\n", shown) and "Rounded: 16.6" in shown
            url = re.search(r"page is at (\S+)", printed)[1]
            wait_for(lambda: "En direct" in fetch(url + "/?lang=fr").text)
            for path in ("/page.js", "/page.css", "/charts.css", "/channel?channel=NO2", "/calibration"):
                assert fetch(url + path).status == 200
            network = fetch(re.search(r"validator: (\S+)", printed)[1]).text
            first, _, healthy = network.split('<section class="station')[1:]
            assert all(text in first for text in ("DEMO03", "Low capture", "failed its check", "8 h ago"))
            assert "DEMO02" in healthy and "badge bad" not in healthy and healthy.count('href="/run?') == 5
            password = re.search(r"password (\S+)", printed)[1]
            user = read_users(tmp_path / "aqstation-demo" / "users.json")["validator"]
            assert user.can_decide and is_password_of(user, password)
        finally:
            demo.terminate()
            demo.communicate(timeout=60)
    assert demo.returncode == 0

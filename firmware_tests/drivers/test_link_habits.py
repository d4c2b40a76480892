"""Servers that greet, negotiate, are deaf or hang up, and lines that add zero bytes, on every protocol."""

import os
import shutil
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from drivers.links.line import Line
from firmware_tests.drivers.test_fault_suite import EXAMPLES, HABITS, WIRED, rig_for
from firmware_tests.peers import Process
from firmware_tests.stations import wait_for
from simulator.ports import free_port

SER2NET = shutil.which("ser2net", path=os.environ["PATH"] + ":/usr/sbin")
# The accepter of Debian's /etc/ser2net.yaml, and the two telnet modes.
MODES = {"shipped": "tcp", "telnet": "telnet,tcp", "rfc2217": "telnet(rfc2217),tcp"}
BEHIND_SER2NET = ["modbus-rtu", "clink", "dcon"]
PROTOCOL_OF = {
    name: tomllib.loads(EXAMPLES[name].read_text("utf-8"))["instruments"]["it"]["protocol"] for name in WIRED
}
# The last example of each protocol, and a model whose poll reads status and values.
TRIED = sorted({*{protocol: name for name, protocol in PROTOCOL_OF.items()}.values(), "teledyne-t200-modbus"})
# An instrument that prints by itself gives no reply after which to close. On Teledyne's command line, text
# that comes after the request may be a garbled warning, and rightly spoils that poll.
TRIALS = [
    (example, way)
    for example in TRIED
    for way, faults in HABITS.items()
    if not (example.endswith("-print") and "close_after_reply" in faults)
    and (PROTOCOL_OF[example], way) != ("teledyne-cli", "greeting after the request")
]


def try_habit(example, habit, folder):
    with rig_for(example, "tcp", folder) as rig:
        rig.line.close()
        for kind, parameters in HABITS[habit].items():
            rig.bench.set_fault("it", kind, **parameters)
        with closing(Line([replace(rig.instrument, timeout_seconds=1.5)])) as line:
            # A zero byte before a bare number may be its first digit, lost.
            is_refused = rig.instrument.protocol == "line" and "zero_before" in HABITS[habit]
            for number in range(2):
                assert rig.poll_is_whole(line) or is_refused, (number, line.state("it"))


@contextmanager
def ser2net(folder, mode, device):
    port = free_port()
    (folder / "ser2net.yaml").write_text(
        "%YAML 1.1\n---\n"
        "define: &banner \\r\\nser2net port \\p device \\d [\\B] (Debian GNU/Linux)\\r\\n\\r\\n\n"
        f"connection: &it\n  accepter: {MODES[mode]},127.0.0.1,{port}\n  enable: on\n"
        "  options:\n    banner: *banner\n    kickolduser: true\n    telnet-brk-on-sync: true\n"
        f"  connector: serialdev,{os.path.realpath(device)},9600n81,local\n"
    )
    with Process(SER2NET, "-n", "-u", "-c", folder / "ser2net.yaml"):
        wait_for(lambda: f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text(), 20)
        yield f"{'rfc2217' if mode == 'rfc2217' else 'tcp'}://127.0.0.1:{port}"


def try_ser2net(example, mode, folder):
    with rig_for(example, "pty", folder) as rig:
        rig.line.close()
        with ser2net(folder, mode, rig.instrument.port) as port:
            for number in range(7):
                with closing(Line([replace(rig.instrument, port=port, timeout_seconds=3)])) as line:
                    assert rig.poll_is_whole(line), (number, line.state("it"))
                time.sleep(0.1)


@pytest.fixture(scope="module")
def outcomes(request, tmp_path_factory):
    """Trials mostly wait, so those of all the selected tests run side by side."""
    selected = [item.callspec.params for item in request.session.items if "outcomes" in item.fixturenames]
    with ThreadPoolExecutor(48) as pool:
        yield {
            (each["example"], each["way"]): pool.submit(
                try_ser2net if each["way"] in MODES else try_habit,
                each["example"],
                each["way"],
                tmp_path_factory.mktemp("link"),
            )
            for each in selected
        }


@pytest.mark.skipif(not SER2NET, reason="ser2net is not installed")
@pytest.mark.parametrize("way", MODES)
@pytest.mark.parametrize("example", BEHIND_SER2NET)
def test_seven_reads_of_seven_behind_ser2net(outcomes, example, way):
    outcomes[example, way].result()


@pytest.mark.parametrize("example, way", TRIALS)
def test_every_poll_gives_the_values(outcomes, example, way):
    outcomes[example, way].result()

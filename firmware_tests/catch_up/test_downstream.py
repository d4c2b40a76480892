"""A recovered record at the post, in an export, and under evidence."""

import json

from agent.cli.main import main
from agent.station.daemon import Daemon
from agent.store.database import Store
from agent.times import format_time
from firmware_tests.catch_up.test_outage import GAP, OFF_S, ON_S, letters, outage, run, thermo
from firmware_tests.stations import running_post, simulated, wait_for_delivery


def test_it_reaches_the_post_as_a_marked_revision_with_earlier_evidence_applied(tmp_path, capsys):
    with running_post(tmp_path) as uplink:
        description = thermo(never_switches_gas=True)
        with outage(tmp_path, description) as (station, _, clock):
            span = ["--from", format_time(GAP[1]), "--to", format_time(GAP[2])]
            assert main(["invalidate", str(station.path), "--channel", "O3", *span, "--reason", "fire"]) == 0
        assert letters(station) == "WWIWWWWWW"
        linked = simulated(tmp_path, description | {"uplink": uplink}, clock)
        with linked as (station, _, _), Daemon(station, clock):
            wait_for_delivery(station)
    capsys.readouterr()
    assert main(["export", str(tmp_path / "post.toml"), "--format", "jsonl"]) == 0
    rows = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    marked = [(row["code"], row["revision"]) for row in rows if row.get("recovered") == "lrec"]
    assert marked == [(code, 1) for code in "WWIWWWWWW"]
    assert main(["export", str(station.path)]) == 0
    assert capsys.readouterr().out.count(",lrec") == 9
    assert main(["explain", str(station.path), "O3", format_time(GAP[0])]) == 0
    assert "recovered from the analyser's log" in capsys.readouterr().out


def test_a_run_that_the_outage_interrupted_keeps_its_code(tmp_path):
    steps = [{"gas": "span", "seconds": 600, "measure_seconds": 120, "expected": {"O3": 100}}]
    nightly = {"instrument": "it", "at": "01:00", "recovery_seconds": 300, "steps": steps}
    description = thermo(gas_mask=0x30000) | {"sequences": {"nightly": nightly}}
    with simulated(tmp_path, description, ideal=True) as (station, _, clock):
        run(station, clock, OFF_S - 1200, OFF_S)
        run(station, clock, ON_S, ON_S + 1500)
    assert letters(station)[:8] == "C" + "A" * 7
    with Store(station.data_dir) as store:
        causes = {each.cause for each in store.samples.between(station.id, "O3", OFF_S, OFF_S + 300, True)}
    assert causes == {"recovered: a run or its recovery"}

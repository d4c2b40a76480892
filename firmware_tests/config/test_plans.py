import json

import pytest

from agent.config.ready import TESTS
from firmware_tests.stations import make_station
from userfiles.errors import InputError

CYLINDER = {"cylinder": {"values": {"NO": 400}, "U": 6, "certificate": "C-1", "expires": "2027-03-31"}}
CHECK = {"instrument": "nox", "test": "check", "expected": {"NO": 800}}


def station(folder, sequence, **channels):
    channels = {"NO2": {"instrument": "nox"}} | channels
    return make_station(folder, sequences={"run": sequence}, standards=CYLINDER, channels=channels)


def test_written_steps_code_the_whole_analyser_and_judge_what_is_expected(tmp_path):
    steps = [{"gas": "zero", "seconds": 600}, {"gas": "span", "expected": {"NO": 800}, "stable": {"NO": 2}}]
    loaded = station(tmp_path, {"channels": ["NO"], "at": "02:30", "recovery_seconds": 90, "steps": steps})
    plan = loaded.sequences["run"]
    assert (plan["at_s"], plan["valve"]) == (9000, {"instrument": "nox", "relays": None})
    assert [step["expected"] for step in plan["steps"]] == [{"NO": 0, "NO2": 0}, {"NO": 800}]
    assert [step["stable_nano"] for step in plan["steps"]] == [None, {"NO": 2_494_000_000}]
    assert [each["recovery_s"] for each in loaded.noticed] == [90, 300, 300]


@pytest.mark.parametrize("test", TESTS)
def test_every_ready_test_gives_a_plan(tmp_path, test):
    sequence = {"test": test, "channels": ["NO"], "standard": "cylinder"}
    if test == "reproducibility":
        sequence = {"test": test, "channels": ["O3", "twin"]}
    register = {"table": "holding", "address": 2, "type": "float32", "order": "CDAB"}
    twin = {"instrument": "plc", "pollutant": "O3", "register": register, "input_unit": "ppb"}
    plan = station(tmp_path, sequence, twin=twin).sequences["run"]
    assert json.loads(json.dumps(plan)) == plan
    assert any(step["prompt"] for step in plan["steps"]) == (
        test not in ("check", "repeatability", "response")
    )


def test_a_channels_standard_reaches_the_budget_and_the_plan(tmp_path):
    named = {"instrument": "nox", "span_gas": {"standard": "cylinder"}}
    loaded = station(tmp_path, {"instrument": "nox", "test": "check"}, NO=named, NO2=named)
    figures, plan = loaded.channels["NO2"].gas.figures, loaded.sequences["run"]
    assert (figures["span_gas_concentration"].value, figures["span_gas_U_percent"].value) == (400, 1.5)
    assert (plan["steps"][1]["expected"], plan["standard"]["expires"]) == ({"NO": 400}, "2027-03-31")


@pytest.mark.parametrize(
    ("sequence", "cause"),
    [
        (CHECK | {"manual": True, "at": "02:30"}, "cannot prompt"),
        (CHECK | {"at": "25:00"}, "UTC time"),
        (CHECK | {"expected": {"N0": 800}}, "N0"),
        (CHECK | {"test": "linearity", "levels": [0, 100]}, "three different levels"),
        (CHECK | {"relays": {"instrument": "adam", "zero": ["valve"]}}, "valve"),
        ({"instrument": "nox", "test": "check"}, "span gas has no value"),
        ({"instrument": "adam", "test": "check"}, "cannot be switched"),
        ({"instrument": "adam", "test": "check", "manual": True, "standard": "cylinder"}, "no value for SO2"),
    ],
)
def test_a_wrong_sequence_is_refused_with_its_cause(tmp_path, sequence, cause):
    with pytest.raises(InputError, match=cause):
        station(tmp_path, sequence)


def test_relays_switch_an_analyser_that_cannot(tmp_path):
    box = {"protocol": "modbus-tcp", "port": "tcp://127.0.0.1:5021", "address": 1, "relays": {"z": 0, "s": 1}}
    relays = {"instrument": "box", "zero": ["z"], "span": ["s"]}
    sequence = {"instrument": "adam", "test": "check", "expected": {"SO2": 200}, "relays": relays}
    plan = make_station(tmp_path, instruments={"box": box}, sequences={"run": sequence}).sequences["run"]
    assert plan["valve"] == {"instrument": "box", "relays": ["s", "z"]}
    assert [step["relays"] for step in plan["steps"]] == [["z"], ["s"]]


@pytest.mark.parametrize(
    ("so2_zero", "o3_zero", "fed_by_so2", "fed_by_o3"),
    [
        (["a"], ["a"], ["O3"], ["SO2"]),
        (["a", "b"], ["a"], ["O3"], None),
        (["pump", "a"], ["pump", "b"], None, None),
    ],
)
def test_gas_through_another_sequences_relays_codes_its_channels(
    tmp_path, so2_zero, o3_zero, fed_by_so2, fed_by_o3
):
    box = {"protocol": "modbus-tcp", "port": "tcp://127.0.0.1:5021", "relays": {"pump": 0, "a": 1, "b": 2}}
    sequences = {
        name: {"channels": [name], "steps": [{"gas": "zero"}], "relays": {"instrument": "box", "zero": zero}}
        for name, zero in (("SO2", so2_zero), ("O3", o3_zero))
    }
    plans = make_station(tmp_path, instruments={"box": box}, sequences=sequences).sequences
    assert (plans["SO2"].get("also_fed"), plans["O3"].get("also_fed")) == (fed_by_so2, fed_by_o3)

"""Files in the shapes that networks have, against records worked out apart from the product."""

import json
from pathlib import Path

import pytest

from agent.config.station import load_station
from agent.station.storage import open_store
from agent.times import format_time

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))


def station_file(case):
    lines = ["[station]", 'id = "FR99001"', f"period_seconds = {case['period_seconds']}"]
    for channel in case["channels"]:
        lines.append(f'[channels."{channel["name"]}"]')
        lines += [f'{key} = "{value}"' for key, value in channel.items() if value and key != "name"]
    return "\n".join(lines)


@pytest.mark.parametrize("name", EXPECTED)
def test_case_gives_its_records_or_its_refusal(name, tmp_path, aqstation):
    case = EXPECTED[name]
    (tmp_path / "station.toml").write_text(station_file(case), encoding="utf-8")
    (tmp_path / "export").write_bytes((CASES / name).read_bytes())  # The file's name must not matter.
    done = aqstation("replay", tmp_path / "station.toml", tmp_path / "export", *case["arguments"])
    assert done.returncode == case.get("refusal", {"exit": 0})["exit"], done.stderr
    with open_store(load_station(tmp_path / "station.toml")) as store:
        records = [r for each in case["channels"] for r in store.records.latest("FR99001", each["name"])]
    if "refusal" in case:
        assert any(word in done.stderr for word in case["refusal"]["message_has_one_of"])
        assert records == []
        return
    usable = {(r.basis.channel, format_time(r.end_s)): r.value() for r in records if r.code in "APW"}
    assert usable == {
        (channel, end): value for channel, end, value, is_usable in case["records"] if is_usable
    }
    assert not [r for r in records if r.code in "OR"]

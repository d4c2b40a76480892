"""Each protocol declares itself, and is found without a central list."""

from drivers.instrument import Protocol
from drivers.probe.questions import QUESTIONS
from drivers.registry import PROTOCOLS
from drivers.shipped import ShippedProtocols
from simulator import bench


def test_each_protocol_is_in_the_module_that_its_name_leads_to():
    assert len(PROTOCOLS) >= 19
    for name, protocol in PROTOCOLS.items():
        assert ShippedProtocols()[name] == protocol


def test_each_wired_protocol_has_a_simulator_and_the_probe_asks_for_no_other():
    wired = {name for name, protocol in PROTOCOLS.items() if not protocol.is_on_board} - {"iio"}
    assert set(bench.PROTOCOLS) == wired
    assert {question.protocol for question in QUESTIONS} <= wired


def test_the_table_serves_as_the_dictionary_that_was_released():
    table = ShippedProtocols()
    table["clink"] = table["mine"] = Protocol("line", "LineDriver")
    assert dict(table) == {**PROTOCOLS, "clink": table["mine"], "mine": table["mine"]}
    assert (ShippedProtocols() | {"mine": table["mine"]})["dcon"] == ShippedProtocols().copy()["dcon"]
    assert table.get("parameters") is None and "../x" not in table

import csv
import math
import struct

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pymodbus.client import ModbusTcpClient

from agent.station.daemon import Daemon
from firmware_tests.stations import START_S, logbook, ozone_bank, simulated, stored, wait_for
from simulator.ports import free_port


def test_every_record_is_dropped_once_and_a_full_folder_waits(tmp_path):
    description = ozone_bank(2, sample_seconds=60) | {"outputs": {"csv": {"folder": "drop", "max_files": 1}}}
    rows = []

    def take_files():
        for path in (tmp_path / "drop").glob("*.csv"):
            rows.extend(csv.DictReader(path.read_text().splitlines()))
            path.unlink()
        daemon._threads.announce()
        return len(rows) >= 8

    with simulated(tmp_path, description) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 900)
        wait_for(lambda: list((tmp_path / "drop").glob("*.csv")))
        daemon.run(START_S + 1800)
        wait_for(lambda: daemon._threads.csv.error)
        daemon.run(START_S + 3600)
        wait_for(take_files)
    expected = [record.value() for record in stored(station.data_dir, "O3")]
    assert [float(row["value"]) for row in rows if row["channel"] == "O3"] == expected
    assert "waiting for them" in logbook(station.data_dir, "alarm")[0]


def test_modbus_serves_the_latest_values_read_only_and_never_stale(tmp_path):
    port = free_port()
    served = {"listen": f"127.0.0.1:{port}", "registers": {"O3": 100, "O3_1": 16}}
    description = ozone_bank(2, sample_seconds=60) | {"outputs": {"modbus": served}}

    def read():
        registers = client.read_input_registers(100, count=16).registers
        return struct.unpack(">ffHHIfHH4xHH", struct.pack(">16H", *registers))

    with simulated(tmp_path, description) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 900)
        (record,) = stored(station.data_dir, "O3")
        with ModbusTcpClient("127.0.0.1", port=port) as client:
            value, expanded, code, usable, end_s, live, *_, version = read()
            assert (value, expanded) == pytest.approx(
                (record.value(), record.expanded[0] * 10 ** record.expanded[1])
            )
            assert (chr(code), usable, end_s, version) == ("A", 1, START_S + 900, 1)
            assert live == pytest.approx(value, rel=0.3)
            assert client.write_register(100, 1).isError() and client.read_holding_registers(60).isError()
            clock.step(3600)
            value, _, code, usable, _, live, *_ = read()
    assert math.isnan(value) and math.isnan(live) and (chr(code), usable) == ("N", 0)


def test_prometheus_reads_the_metrics_and_names_stay_text(tmp_path):
    description = ozone_bank(sample_seconds=60) | {"outputs": {"metrics": {"file": "aq.prom"}}}
    name = 'O3 "roof" \\ {x}'
    description["channels"] = {name: description["channels"]["O3"]}
    with simulated(tmp_path, description) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 1200)
        wait_for(
            lambda: (tmp_path / "aq.prom").exists() and "record_value{" in (tmp_path / "aq.prom").read_text()
        )
    families = text_string_to_metric_families((tmp_path / "aq.prom").read_text())
    samples = {sample.name: sample for family in families for sample in family.samples}
    assert samples["aqstation_record_value"].labels["channel"] == name
    assert samples["aqstation_record_value"].value == stored(station.data_dir, name)[0].value()
    assert (samples["aqstation_backlog_records"].value, samples["aqstation_instrument_up"].value) == (1, 1)

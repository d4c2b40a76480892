"""The daemon's processor time and memory beside a bare pymodbus loop, and its disk writes. Linux only."""

import asyncio
import compileall
import random
import struct
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from agent.config.station import load_station
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.conftest import ROOT
from firmware_tests.peers import Process, await_port, command
from firmware_tests.stations import START_S, ozone_bank, stored, write_station
from firmware_tests.system.test_nothing_is_lost import write_post
from simulator.ports import free_port

WARM_UP_S, MEASURED_S = 70, 120
BARE_LOOP = """
import sys, time
from pymodbus.client import ModbusTcpClient
with ModbusTcpClient("127.0.0.1", port=int(sys.argv[1])) as client:
    while True:
        time.sleep(1 - time.time() % 1)
        registers = client.read_holding_registers(0, count=80).registers
        assert len(client.convert_from_registers(registers, client.DATATYPE.FLOAT32)) == 40
"""


async def serve(port):
    """pymodbus's own server, with fresh random floats in every reply."""
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    async def refresh(_function, _start, address, count, registers, _written):
        floats = [random.uniform(10, 90) for _ in range(count // 2)]
        registers[address : address + count] = struct.unpack(
            f">{count}H", struct.pack(f">{count // 2}f", *floats)
        )

    device = SimDevice(0, [SimData(0, count=800, datatype=DataType.REGISTERS)], action=refresh)
    await ModbusTcpServer(device, address=("127.0.0.1", port)).serve_forever()


def start_station(stack, folder, n_channels, modbus_port, **rhythm):
    folder.mkdir()
    port = free_port()
    stack.enter_context(command("post", write_post(folder, port)))
    await_port(port)
    uplink = {"url": f"http://127.0.0.1:{port}", "token_file": "post.token"}
    return write_station(
        folder, ozone_bank(n_channels, f"tcp://127.0.0.1:{modbus_port}", **rhythm) | {"uplink": uplink}
    )


def processor_s(process):
    return time.clock_gettime(~process.child.pid << 3 | 2)  # clock_getcpuclockid(3)


def field(path, name):
    return int(next(line for line in Path(path).read_text().splitlines() if line.startswith(name)).split()[1])


def measure_load(stack, folder, port):
    processes = [Process(sys.executable, "-c", BARE_LOOP, port)]
    for n_channels in (40, 400):
        path = start_station(
            stack, folder / str(n_channels), n_channels, port, sample_seconds=1, period_seconds=60
        )
        processes.append(command("run", path))
    for process in processes:
        stack.enter_context(process)
    time.sleep(WARM_UP_S)
    before = [processor_s(process) for process in processes]
    time.sleep(MEASURED_S)
    ms_a_second = [1000 * (processor_s(each) - s) / MEASURED_S for each, s in zip(processes, before)]
    mib = [field(f"/proc/{each.child.pid}/status", "VmRSS") / 1024 for each in processes]
    for n_channels in (40, 400):
        assert stored(folder / str(n_channels) / "post-data", f"O3_{n_channels - 1}")[-1].code == "A"
    print(
        "bare, 40, 400 channels: ms a second",
        [round(ms, 2) for ms in ms_a_second],
        "MiB",
        [round(m, 1) for m in mib],
    )
    return ms_a_second[1] / ms_a_second[0], mib[1] / mib[0], ms_a_second[2] / ms_a_second[1]


def measure_writes_mb(stack, folder, port):
    station, clock = load_station(start_station(stack, folder / "disk", 10, port)), FastClock(START_S)
    before = field("/proc/self/io", "write_bytes")
    with Daemon(station, clock) as daemon:
        daemon.run(START_S + 86400)
    written = field("/proc/self/io", "write_bytes") - before
    assert written > (station.data_dir / "store.sqlite").stat().st_size, "the folder is not on a disk"
    return written / 1e6


def main():
    # As pip does on installing, and did for pymodbus.
    for package in ("agent", "drivers", "userfiles"):
        compileall.compile_dir(ROOT / package, quiet=1)
    port = free_port()
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        stack.enter_context(Process(sys.executable, "-m", __spec__.name, port))
        await_port(port)
        written_mb = measure_writes_mb(stack, Path(name), port)
        status = report(Figure("Disk writes, 10 channels at 10 s", written_mb, "MB a day", at_most=50))
        time_ratio, memory_ratio, growth = measure_load(stack, Path(name), port)
    return status | report(
        Figure("Processor time, against a bare pymodbus loop", time_ratio, "×", at_most=3),
        Figure("Resident memory, against that loop", memory_ratio, "×", at_most=1.3),
        Figure("Processor time of 400 channels, against 40", growth, "×", at_most=10),
    )


if __name__ == "__main__":
    sys.exit(asyncio.run(serve(int(sys.argv[1]))) if sys.argv[1:] else main())

"""A million polls by the daemon, a tenth faulty: memory, threads and descriptors must stay flat."""

import logging
import os
import random
import socket
import struct
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

from agent.config.station import load_station
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from firmware_tests.benchmarks.bench_daemon import field
from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.peers import Process, await_port, command
from firmware_tests.stations import START_S, ozone_bank, write_station
from firmware_tests.system.test_nothing_is_lost import write_post
from simulator.ports import free_port

POLLS, UNITS, LOOKS = 1_000_000, 20, 10


def serve(port):
    """Of a hundred requests, one gets no reply, three a hang-up, and six a damaged or misplaced reply."""
    chance = random.Random(1)
    with socket.create_server(("127.0.0.1", port)) as listener:
        while True:
            with listener.accept()[0] as client, suppress(OSError):
                while (request := client.recv(12)) and (luck := chance.randrange(100)) not in (1, 2, 3):
                    reply = bytearray(
                        request[:4]
                        + b"\0\7"
                        + request[6:8]
                        + b"\4"
                        + struct.pack(">f", chance.uniform(10, 90))
                    )
                    if 4 <= luck < 10:
                        reply[(1, 6, 8)[luck % 3]] ^= 0x55
                    client.sendall(reply if luck else b"")


def main():
    logging.disable(logging.WARNING)
    port, post_port, looks = free_port(), free_port(), []
    description = ozone_bank(UNITS, sample_seconds=1)
    gateway = {"protocol": "modbus-tcp", "port": f"tcp://127.0.0.1:{port}", "timeout_seconds": 0.01}
    description["instruments"] = {
        name: gateway | {"address": n + 1} for n, name in enumerate(description["channels"])
    }
    for name, channel in description["channels"].items():
        channel["instrument"] = name
    description["uplink"] = {"url": f"http://127.0.0.1:{post_port}", "token_file": "post.token"}
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        stack.enter_context(Process(sys.executable, "-m", __spec__.name, port))
        stack.enter_context(command("post", write_post(Path(name), post_port)))
        await_port(port), await_port(post_port)
        clock = FastClock(START_S)
        daemon = stack.enter_context(Daemon(load_station(write_station(Path(name), description)), clock))
        for _ in range(LOOKS):
            daemon.run(clock.now_s() + POLLS // UNITS // LOOKS)
            polls, failures = (
                sum(s[key] for s in daemon._pollers.states().values()) for key in ("polls", "failures")
            )
            looks.append(
                (
                    field("/proc/self/status", "VmRSS") / 1024,
                    threading.active_count(),
                    len(os.listdir("/proc/self/fd")),
                )
            )
            print(
                f"{polls} polls, {failures} failed: {{:.1f}} MiB, {{}} threads, {{}} descriptors".format(
                    *looks[-1]
                ),
                flush=True,
            )
    # A delivery may be under way at any look, with its thread and sockets.
    more_mib, more_threads, more_descriptors = (last - early for early, last in zip(looks[1], looks[-1]))
    return report(
        Figure("Polls", polls, at_least=POLLS),
        Figure("Growth of resident memory", more_mib, "MiB", at_most=1),
        Figure("Growth in threads", more_threads, at_most=1),
        Figure("Growth in descriptors", more_descriptors, at_most=3),
    )


if __name__ == "__main__":
    sys.exit(serve(int(sys.argv[1])) if sys.argv[1:] else main())

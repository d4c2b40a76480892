"""Station tables and a hand-moved clock for the simulator's tests."""

from simulator.bench import Bench

MONDAY_S = 1768780800  # 2026-01-19T00:00:00Z


class Clock:
    def __init__(self, time_s=MONDAY_S):
        self.time_s = time_s

    def __call__(self):
        return self.time_s


class SteadyAir:
    def __init__(self, **values):
        self.values = values

    def value(self, channel, time_s):
        return self.values.get(channel.name)


def one_instrument(settings, **channels):
    return {
        "instruments": {"it": {"port": "tcp://127.0.0.1:0", **settings}},
        "channels": {name: {"instrument": "it", **table} for name, table in channels.items()},
    }


def ideal_bench(station, folder, **values):
    return Bench(station, folder, Clock(), SteadyAir(**values), ideal=True)

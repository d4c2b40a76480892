"""The faults that one seed draws."""

import random
from dataclasses import dataclass

from agent.times import DAY_S, HOUR_S

CALM_TICKS = 8
STORY_TICKS = 64
FAULTS_PER_STORY = 32
CHANNELS = ("SO2", "O3")
_LENGTHS_TICKS = (1, 2, 4, 8, 12, 20, 30)
_STEPS_S = (1200, -1200, 2 * HOUR_S, -2 * HOUR_S, 400 * DAY_S, -400 * DAY_S, -20_000 * DAY_S)
# Each kind, how often it is drawn, and where or how it can strike.
KINDS = {
    "kill": (4, ("station", "station", "station", "post")),
    "power cut": (3, ("station", "station", "post")),
    "stop": (1, ("station",)),
    "full disk": (3, ("station", "station", "station", "post")),
    "read-only disk": (2, ("station", "station", "station", "post")),
    "damaged page": (1, ("station", "post")),
    "restore": (2, ("station", "post")),
    "clock step": (2, _STEPS_S),
    "outage": (1, ("link",)),
    "lost messages": (1, ("link",)),
    "repeated messages": (1, ("link",)),
    "reload": (1, ("station",)),
    "maintenance": (2, CHANNELS),
    "check": (2, CHANNELS),
    "failed check": (2, CHANNELS),
    "withdrawn check": (1, ("station",)),
}


@dataclass(frozen=True)
class Fault:
    """A restore takes its backup at `tick`, and puts it back `ticks` later. `seed` decides the details."""

    tick: int
    ticks: int
    kind: str
    target: str | int
    seed: int

    def __str__(self):
        return f"ticks {self.tick} to {self.tick + self.ticks}: {self.kind} ({self.target})"


def draw(seed):
    """Each story leaves some kinds out, so that the others meet more often. Faults come in bursts."""
    chance = random.Random(f"story {seed}")
    kinds = chance.sample(list(KINDS), chance.randint(4, len(KINDS)))
    faults = []
    for kind in chance.choices(kinds, [KINDS[kind][0] for kind in kinds], k=FAULTS_PER_STORY):
        tick = chance.randrange(CALM_TICKS, STORY_TICKS)
        if faults and chance.random() < 0.6:
            tick = min(chance.choice(faults).tick + chance.randrange(7), STORY_TICKS - 1)
        ticks = min(chance.choice(_LENGTHS_TICKS), STORY_TICKS - tick)
        faults.append(Fault(tick, ticks, kind, chance.choice(KINDS[kind][1]), chance.getrandbits(32)))
    return sorted(faults, key=lambda fault: fault.tick)

import random
import sys
import time
from contextlib import ExitStack

import pytest
import tomli_w

from agent.post.config import load_post
from agent.post.server import PostServer
from agent.station.daemon import Daemon
from agent.store.database import Store
from firmware_tests.peers import LossyLink, Process, broker, command
from firmware_tests.stations import START_S, every_row, ozone_bank, simulated, wait_for
from firmware_tests.system.hurried_daemon import HurriedClock
from simulator.ports import free_port

DAY_S = 86400


def write_post(folder, port, **more):
    (folder / "post.token").write_text("a-token-for-the-tests-only")
    post = {"post": {"listen": f"127.0.0.1:{port}"}, "stations": {"FR04143": {"token_file": "post.token"}}}
    (folder / "post.toml").write_text(tomli_w.dumps(post | more))
    return folder / "post.toml"


def count(data_dir, table):
    with Store(data_dir) as store:
        return store.connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["http", "mqtt"])
def test_kills_leave_every_record_at_the_post_exactly_once(tmp_path, scheme, long_run):
    chance, losses, origin_s, port = random.Random(7), random.Random(8), time.time(), free_port()
    drop_share = [0.25]
    with ExitStack() as stack:
        others, settings, way_in = [], {}, port
        if scheme == "mqtt":
            mosquitto, way_in = broker(tmp_path)
            others.append(stack.enter_context(mosquitto))
            settings = {"broker": {"url": f"mqtt://127.0.0.1:{way_in}"}}
        others.append(stack.enter_context(command("post", write_post(tmp_path, port, **settings))))
        link = stack.enter_context(
            LossyLink(way_in, lambda data: b"stored" in data and losses.random() < drop_share[0])
        )
        uplink = {
            "url": f"{scheme}://127.0.0.1:{link.port}",
            "token_file": "post.token",
            "timeout_seconds": 2,
        }
        description = ozone_bank(3, period_seconds=30) | {"uplink": uplink}
        station, _, _ = stack.enter_context(simulated(tmp_path, description, HurriedClock(origin_s)))
        daemon = Process(sys.executable, "-m", "firmware_tests.system.hurried_daemon", station.path, origin_s)
        stack.enter_context(daemon)
        seen, kills = set(), 0
        while kills < (200 if long_run else 10) or not link.n_cuts:
            # Most kills wait for the daemon to be at work, since one during start-up proves little.
            # The N records of the gap come at once, so every third kill waits for a measured one.
            awaited = "records" if kills % 3 else "records WHERE code = 'A'"
            if chance.random() < 0.9:
                before = count(station.data_dir, awaited)
                wait_for(lambda before=before, awaited=awaited: count(station.data_dir, awaited) > before)
            time.sleep(chance.uniform(0, 0.3))
            seen |= set(every_row(station.data_dir)) if kills % 10 == 0 else set()
            for victim in [daemon, *(other for other in others if chance.random() < 0.2)]:
                victim.kill()
                victim.start()
            kills += 1
        daemon.kill()
        drop_share[0] = 0
        with Daemon(station, HurriedClock(origin_s)):
            wait_for(lambda: count(station.data_dir, "outbox") == 0, 120)
    own = every_row(station.data_dir)
    print(f"{kills} kills, {link.n_cuts} acknowledgements dropped, {len(own)} records")
    assert every_row(tmp_path / "post-data") == own and seen <= set(own)
    assert [row[1] for row in own] == [end for end in range(own[0][1], own[-1][1] + 1, 30) for _ in range(3)]
    assert any(row[5] == "A" for row in own)


@pytest.mark.slow
def test_a_long_outage_drains_whole_and_the_newest_go_first(tmp_path, long_run):
    days, port = 90 if long_run else 9, free_port()
    post = load_post(write_post(tmp_path, port))
    uplink = {"url": f"http://127.0.0.1:{port}", "token_file": "post.token"}
    with simulated(tmp_path, ozone_bank(10, sample_seconds=900) | {"uplink": uplink}, ideal=True) as (
        station,
        _,
        clock,
    ):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + days * DAY_S)
        assert count(station.data_dir, "outbox") == days * 960
        with PostServer(post, clock.now_s), Daemon(station, clock):
            wait_for(lambda: count(station.data_dir, "outbox") == 0, 200)
    assert every_row(post.data_dir) == every_row(station.data_dir)
    with Store(post.data_dir) as store:
        assert store.records.after(0, 1)[0][1].end_s == START_S + days * DAY_S

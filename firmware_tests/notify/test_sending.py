import json
import logging
import socket
import subprocess
import sys

import pytest

from agent.config.basis import build_basis
from agent.core.record import Record
from agent.notify.courier import retry_wait_s
from agent.notify.site import Site
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.station_or_post import load_config
from agent.store.decisions import Decision
from firmware_tests.conftest import ROOT
from firmware_tests.notify.servers import SECRET, Post, Webhook, mail_server
from firmware_tests.stations import (
    START_S,
    describe,
    make_station,
    running_post,
    simulated,
    stored,
    wait_for,
    wait_for_delivery,
)

MARKUP = '<b onclick="x">pump</b> & {reason}\r\nBcc: other@example.org'


def test_the_first_start_counts_old_alarms_and_their_end_is_sent(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {}))
    post.alarms("gone")
    post.alarms("old", "older")
    with post.running():
        post.alarms("older", "new")
        post.advance(300)
    assert hook.lines() == [
        "- Notifications are on. Alarms already raised: 2. Stations already silent: 0.",
        "A - Alarm raised: new",
        "A - Alarm cleared: old",
    ]
    assert hook.taken[1]["title"] == "aqstation A: alarms raised 1, alarms cleared 1"


def test_a_burst_is_one_message_and_the_next_waits_for_the_interval(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {"group_seconds": 60, "stations": ["A"]}))
    with post.running():
        post.alarms("one")
        post.advance(10)
        post.alarms("one", "two")
        post.alarms("elsewhere", station="B")
        post.advance(49)
        assert hook.calls == 0
        post.advance(1)
        assert hook.calls == 1 and hook.lines()[1:] == ["A - Alarm raised: one", "A - Alarm raised: two"]
        post.alarms("one")
        post.advance(10)
        post.advance(289)
        assert hook.calls == 1
        post.advance(1)
        assert hook.calls == 2


def test_restarts_lose_nothing_and_repeat_nothing(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {}))
    with post.running():
        post.alarms("waiting")
        post.advance(10)
    post.alarms("waiting", "brief")
    post.alarms("waiting")
    for _ in range(3):
        with post.running():
            post.advance(300)
    assert hook.lines()[1:] == [
        "A - Alarm raised: waiting",
        "A - Alarm raised: brief",
        "A - Alarm cleared: brief",
    ]


def test_a_replaced_store_gives_only_the_differences(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {}))
    post.alarms("kept", "lost")
    with post.running():
        (post.data_dir / "store.sqlite").unlink()
        post.alarms("found", "kept")
        post.advance(300)
    assert hook.lines()[1:] == ["A - Alarm cleared: lost", "A - Alarm raised: found"]


def test_a_failing_destination_backs_off_alone_and_its_url_is_never_logged(tmp_path, hook, caplog):
    caplog.set_level(logging.DEBUG)
    with Webhook() as other:
        post = Post(tmp_path, duty=(hook.url, {}), other=(other.url, {}))
        hook.status = 500
        with post.running():
            post.alarms("pump")
            for calls, wait_s in enumerate((30, 60, 120), 1):
                post.advance(wait_s - 1)
                assert hook.calls == calls
                post.advance(1)
                assert hook.calls == calls + 1
            hook.status = 200
            post.advance(240)
    assert hook.lines()[1:] == ["A - Alarm raised: pump"]
    assert other.lines()[1:] == [
        "A - Alarm raised: pump",
        "- Messages to duty are failing, and will be tried again",
    ]
    ours = "\n".join(each.getMessage() for each in caplog.records if each.name.startswith("agent"))
    assert "duty: the server reported a fault of its own; next try in 30 s" in ours and SECRET not in ours
    assert [retry_wait_s(failures) for failures in (6, 7, 10**6)] == [960, 1800, 1800]


def test_the_queue_is_bounded_and_the_message_counts_what_it_leaves_out(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {}))
    with post.running():
        with post.writing() as store:
            for number in range(1010):
                body = {"key": "threshold:O3" if number == 0 else "t", "raised": number % 2 or not number}
                store.documents.add("A", "alarm", post.now_s, body | {"text": f"n{number}"})
        post.advance(300)
    lines = hook.lines()[1:]
    assert lines[:2] == ["A - Alarm raised: n0", "A - Alarm raised: n11"]
    assert lines[50:] == ["Further changes, not listed here: 960. See the page."]


def test_a_station_is_silent_after_the_posts_limit_and_then_heard_again(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {"language": "fr", "min_interval_minutes": 1}))

    def call_in(time_s):
        with post.writing() as store:
            store.set_meta("contact:A", json.dumps({"time_s": time_s, "clock_s": time_s, "backlog": 0}))

    call_in(START_S)
    with post.running():
        post.advance(3600)
        assert hook.calls == 1
        post.advance(10)
        post.advance(600)
        call_in(post.now_s)
        post.advance(60)
    assert hook.lines()[1:] == [
        "A - Rien n'est arrivé de la station depuis le 19/01/2026 00:00",
        "A - La station transmet de nouveau",
    ]


@pytest.mark.parametrize("option", ["", "&format=html"])
def test_markup_in_a_reason_stays_text_in_the_mail(tmp_path, hook, option):
    with mail_server() as (url, mails):
        post = Post(tmp_path, mail=(url + option, {"topics": ["decisions"]}), usual=(hook.url, {}))
        with post.running():
            decision = Decision(
                "", START_S, "invalidate", "<i>me</i>", MARKUP, ("O3",), START_S, START_S + 900
            )
            with post.writing() as store:
                store.documents.add("A", "decision", START_S, decision.body())
            post.advance(300)
    mail = mails[1]
    assert mail["Subject"] == "aqstation A: notices 1" and hook.calls == 1
    assert not any("pump" in value or "other@" in value for value in mail.values())
    if option:
        page = mail.get_body(("html",)).get_content()
        assert "&lt;b" in page and "<b " not in page and "<i>" not in page
    else:
        assert mail.get_content_type() == "text/plain"
        assert (
            mail.get_content().strip().endswith('<b onclick="x">pump</b> & {reason} Bcc: other@example.org')
        )


def test_a_hanging_attempt_is_given_up_and_tried_again(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {"group_seconds": 10}))
    with post.running():
        hook.may_answer.clear()
        for seconds in (10, 120, 30):
            post.advance(seconds, wait_s=0)
        wait_for(lambda: hook.calls == 2, 20)
        hook.may_answer.set()


def test_a_stalled_server_delays_neither_acquisition_nor_delivery(tmp_path, hook):
    clock = FastClock(START_S)
    (tmp_path / "duty.url").write_text(hook.url)
    notify = {"to": {"duty": {"url_file": "duty.url", "group_seconds": 0}}}
    hook.may_answer.clear()
    with (
        running_post(tmp_path, now_s=clock.now_s) as uplink,
        simulated(tmp_path, describe(uplink=uplink, notify=notify), clock) as (station, _, _),
        Daemon(station, clock) as daemon,
    ):
        command = [sys.executable, "-m", "agent.cli", "notify", station.path]
        with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as service:
            try:
                wait_for(lambda: hook.calls)
                daemon.run(START_S + 900)
                wait_for_delivery(station)
                assert len(stored(tmp_path / "post-data", "O3")) == 1 and not hook.taken
            finally:
                hook.may_answer.set()
                service.terminate()
            said = service.stderr.read()
    assert service.returncode == 0 and "duty: sent" in said and SECRET not in said


def test_the_trial_names_each_outcome_and_no_url(tmp_path, hook):
    hook.status = 401
    with mail_server() as (url, mails), socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        down = f"json://127.0.0.1:{closed.getsockname()[1]}/{SECRET}"
        post = Post(tmp_path, mail=(url, {"language": "fr"}), hook=(hook.url, {}), down=(down, {}))
        command = [sys.executable, "-m", "agent.cli", "notify", post.path, "--test"]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "")
    assert done.stdout.splitlines() == [
        "mail: sent",
        "hook: FAILED, the server refused the credentials",
        "down: FAILED, the connection was refused",
    ]
    assert "Ceci est un essai" in mails[0].get_content()


@pytest.mark.parametrize(
    "url, settings, cause",
    [
        (f"nothing://{SECRET}", {}, "does not hold a URL that Apprise accepts"),
        (f"{SECRET}\n{SECRET}", {}, "has 2 lines"),
        ("", {"url": SECRET}, "a URL is a secret"),
        ("", {"url_file": f"json://{SECRET}"}, "not be the URL"),
        ("", {"topics": ["alarm"]}, "alarms"),
        ("", {"stations": []}, "is empty"),
    ],
)
def test_a_wrong_setting_is_refused_without_the_secret(tmp_path, aqstation, url, settings, cause):
    done = aqstation("check", Post(tmp_path, duty=(url, settings)).path)
    assert done.returncode == 2 and cause in done.stderr and SECRET not in done.stderr + done.stdout


def test_markup_in_an_acknowledgements_note_stays_text_in_the_mail(tmp_path, aqstation):
    note = "<script>alert(1)</script> {key}"
    with mail_server() as (url, mails):
        post = Post(tmp_path, mail=(url, {"topics": ["acknowledgements"]}))
        with post.running():
            post.alarms("pump")
            words = ("t:pump", "--station", "A", "--operator", "Duty", "--note", note)
            assert aqstation("acknowledge", post.path, *words).returncode == 0
            post.advance(300)
    [line] = mails[1].get_content().splitlines()
    assert mails[1].get_content_type() == "text/plain" and "From Duty" in line and line.endswith(note)


def test_a_mended_url_file_gets_what_waited(tmp_path, hook):
    hook.status = 404
    post = Post(tmp_path, duty=(hook.url, {}))
    with Webhook() as mended, post.running():
        post.alarms("pump")
        (tmp_path / "duty.url").write_text(mended.url, "utf-16")
        post.notifier.take_up(Site(load_config(post.path)))
        post.advance(30)
    assert mended.lines()[1:] == ["A - Alarm raised: pump"]


def test_a_damaged_queue_is_set_aside(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {}))
    (post.data_dir / "notify").mkdir()
    (post.data_dir / "notify/queue.sqlite").write_text("no database " * 100)
    with post.running():
        assert hook.calls == 1 and (post.data_dir / "notify/queue.damaged").exists()


def test_a_threshold_at_the_post_is_sent_when_passed_and_when_over(tmp_path, hook):
    post = Post(tmp_path, duty=(hook.url, {"topics": ["thresholds"]}))
    station = make_station(tmp_path)
    basis = build_basis(station, station.channels["O3"])
    with post.running():
        for tenths in (1900, 2000, 1000):
            with post.writing() as store:
                for quarter in range(1, 5):
                    store.records.add("A", Record(basis, post.now_s + 900 * quarter, tenths, "A", 90, 90))
            post.advance(3600)
    raised, cleared = hook.lines()[1:]
    assert raised.startswith("A - Alarm raised: O3 passed the information threshold of 180 µg/m³")
    assert cleared == raised.replace("raised", "cleared")
    assert hook.taken[1]["title"] == "aqstation A: thresholds passed 1"

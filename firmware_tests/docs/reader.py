"""Types a page's commands in order, in a scratch folder, each as a real process.

Every port, host and device is replaced by one of the test's own before a command sees it. A command
that names any other is refused.
"""

import base64
import http.client
import json
import re
import shutil
import ssl
import subprocess
import sys
import time
import tomllib
from collections import deque
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import urlsplit

import tomli_w

from firmware_tests.conftest import ROOT
from firmware_tests.docs.manual import blocks, commands, text_of
from firmware_tests.docs.outputs import check_or_fill, renamed
from firmware_tests.stations import wait_for
from firmware_tests.web.visitor import fetch
from simulator.bench import Bench
from simulator.ports import free_port

PROGRAM = Path(sys.executable).parent / "aqstation"
PATIENCE_S = 120
USUAL_POST_PORT = 8700
NEEDS_A_BOARD = "cd bundle && mpremote cp -r . : + reset"
# What a server prints once it is up.
READY = {
    "simulate": r"Next, in another terminal: .* run (\S+)\n",
    "post": r"post listening on (\S+),",
    "web": r"page is at (\S+) ",
    "demo": r"page is at (\S+) ",
}
_PLACE = re.compile(r"/dev/|://|\bCOM\d|\d+\.\d+\.\d+\.\d+|:\d+$(?<!T\d\d:\d\d)")
_SHELL = re.compile(r"[|&;<>$`*]|^[/~]|\.\./")


class Reader:
    def __init__(self, page, folder):
        self.folder = folder
        self.left = deque(commands(page))
        # By block, its number among the page's outputs. Numbers outlast a filling, which moves the lines.
        numbers = {block: n for n, block in enumerate(blocks(page.partition("#")[0], "output"))}
        self._outputs_left = {command.shown: numbers[command.shown] for command in self.left if command.shown}
        self.stand_ins = {}  # A word of the manual, and the test's own port or device for it.
        self.is_hurried = False
        self.bench = None
        self._servers = {}
        self._ports = {}
        self._post_port = free_port()
        self._plugged = ExitStack()
        shutil.copytree(ROOT / "config", folder / "config", ignore=shutil.ignore_patterns("*.tty", "*data"))

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        with self._plugged, ExitStack() as stack:
            for process, _ in self._servers.values():
                stack.callback(process.wait)
                stack.callback(process.kill)
            if error is None:
                assert not self.left, f"no test runs {list(self.left)}"
                assert not self._outputs_left, f"no test compares {list(self._outputs_left)}"
                for verb in reversed(list(self._servers)):
                    self.stop(verb)

    def through(self, verb, status=0, typed=""):
        """Goes on to the next `aqstation verb`, and returns its output. Those before it must succeed."""
        while self.left[0][:2] != ["aqstation", verb]:
            self.type(self.left.popleft())
        return self.type(self.left.popleft(), status, typed)

    def move_the_example_hour(self, record):
        """Has the hour that the manual's examples name stand for a stored record's period."""
        end = datetime.fromisoformat(record["end"])
        start = end - timedelta(seconds=record["period_seconds"])
        self.stand_ins |= {"2026-01-19T09:00": start.isoformat(), "2026-01-19T10:00": end.isoformat()}

    def withdraw_the_invalidation(self):
        [entry] = [line for line in self.through("history").splitlines() if " invalidate " in line]
        self.stand_ins["ID"] = entry.split()[3]
        undone = self.through("withdraw")
        del self.stand_ins["ID"]
        return undone

    def finish(self):
        while self.left:
            self.type(self.left.popleft())

    def type(self, words, status=0, typed=""):
        """Runs a command, and compares its output with the one that the page shows."""
        output = self._run(words, status, typed)
        shown = getattr(words, "shown", None)
        if shown in self._outputs_left:
            check_or_fill(shown.page, self._outputs_left.pop(shown), self._as_in_the_manual(output))
        return output

    def _as_in_the_manual(self, output):
        """Puts the manual's own names back in place of the test's folder, ports and devices."""
        names = {own: word for word, own in self.stand_ins.items()}
        names |= {own: port for port, own in self._ports.items() if own != port}
        names |= {f"{self.folder}/": "", str(self.folder): ".", f":{self._post_port}": f":{USUAL_POST_PORT}"}
        names[str(PROGRAM)] = "aqstation"
        return renamed(output, names)

    def _run(self, words, status, typed):
        if words[0] != "aqstation":
            return self._other(words)
        words = self._made_local(words[1:])
        verb = words[0]
        if verb in ("read", "run", "calibrate") and not ("simulate" in self._servers or self.bench):
            self.plug(words[1])
        if verb in ("run", "calibrate") and "uplink" in self.settings(words[1]):
            assert "post" in self._servers, "start the post first, or the station would call a stranger"
        if verb in (*READY, "run") and (verb != "demo" or "--web" in words):
            return self._serve(words)
        output = self.ask(*words, status=status, typed=typed)
        for option, value in zip(words, words[1:]):
            if option in ("--html", "--output", "--trace", "--record"):
                assert (self.folder / value).stat().st_size
        return output

    def ask(self, *words, status=0, typed=""):
        """Runs a command as it is given."""
        options = {"cwd": self.folder, "capture_output": True, "encoding": "utf-8", "timeout": PATIENCE_S}
        done = subprocess.run([PROGRAM, *words], input=typed, **options)
        assert done.returncode == status, f"{words}\n{done.stdout}{done.stderr}"
        return done.stdout

    def status(self, name):
        return json.loads(self.ask("status", name, "--json"))

    def records(self, name, *options):
        return list(map(json.loads, self.ask("export", name, "--format", "jsonl", *options).splitlines()))

    def settings(self, name):
        return tomllib.loads((self.folder / name).read_text("utf-8"))

    def write(self, name, settings):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(tomli_w.dumps(settings), "utf-8")

    def plug(self, name):
        """Connects the analysers that a page takes for granted."""
        self._localise(name)
        bench = Bench(self.settings(name), (self.folder / name).parent, time.time, ideal=True)
        self.bench = self._plugged.enter_context(bench)
        assert not bench.substituted
        return bench

    def stop(self, verb):
        process, log = self._servers[verb]
        process.terminate()
        assert process.wait(PATIENCE_S) == 0, log.read_text("utf-8")
        del self._servers[verb]

    def _other(self, words):
        if words[0] == "cd" and len(words) == 2 and not _SHELL.search(words[1]):
            self.folder /= words[1]
            assert self.folder.is_dir()
        elif words[0] == "make":  # CI itself runs make and pip.
            assert all(f"\n{target}:" in text_of("Makefile") for target in words[1:]), words
        else:
            assert words[:2] == ["pip", "install"] or " ".join(words) == NEEDS_A_BOARD, (
                f"no test runs {words}"
            )

    def _made_local(self, words):
        verb = words[0]
        if verb == "web":
            at = words.index("--listen") if "--listen" in words else len(words)
            words = words[:at] + words[at + 2 :]
        for before, word in zip(words, words[1:]):
            is_a_place = before in ("probe", "--serve", "--post") or _PLACE.search(word)
            assert word in self.stand_ins or not (is_a_place or _SHELL.search(word)), f"no stand-in: {word}"
            if word.endswith(".toml") and (self.folder / word).exists():
                self._localise(word)
        assert verb != "probe" or words[1] in self.stand_ins
        # Shortened steps leave an analyser no time to settle.
        added = {"web": ["--listen", "127.0.0.1:0"], "demo": ["--hours", "0.5"], "simulate": ["--ideal"]}
        return [self.stand_ins.get(word, word) for word in words] + added.get(verb, [])

    def _localise(self, name):
        if name.endswith(".simulated.toml"):  # It holds the ports of the test's own simulator.
            return
        settings = self.settings(name)
        assert not {"broker", "outputs"} & settings.keys(), f"no stand-in for the addresses of {name}"
        for instrument in settings.get("instruments", {}).values():
            if "port" in instrument:
                instrument["port"] = self._own_port(instrument["port"])
        if "uplink" in settings:
            scheme = urlsplit(settings["uplink"]["url"]).scheme
            settings["uplink"]["url"] = f"{scheme}://127.0.0.1:{self._post_port}"
        if "post" in settings:
            settings["post"]["listen"] = f"127.0.0.1:{self._post_port}"
        if "board" in settings:
            settings["board"]["post_address"] = "127.0.0.1"
        if self.is_hurried and "station" in settings:
            _hurry(settings)
        if settings != self.settings(name):
            self.write(name, settings)

    def _own_port(self, port):
        if port not in self._ports:
            own = f"tcp://127.0.0.1:{free_port()}" if "://" in port else f"{len(self._ports)}.tty"
            self._ports |= {port: own, own: own}
        return self._ports[port]

    def _serve(self, words):
        verb = words[0]
        if verb in self._servers:
            self.stop(verb)
        log = self.folder / f"{verb}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [PROGRAM, *words], cwd=self.folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        self._servers[verb] = process, log

        def is_ready():
            assert process.poll() is None, f"{words}\n{log.read_text('utf-8')}"
            return (
                self.is_measuring(words[1])
                if verb == "run"
                else re.search(READY[verb], log.read_text("utf-8"))
            )

        ready = wait_for(is_ready, PATIENCE_S)
        if verb == "simulate" and "run" not in self._servers:
            # A played file leaves the channels that it lacks without a reading.
            readings = json.loads(self.ask("read", ready[1], "--json", status=int("--air" in words)))
            assert "A" in [reading["code"] for reading in readings]
        elif verb == "post":
            with closing(http.client.HTTPConnection(urlsplit(ready[1]).netloc, timeout=60)) as link:
                link.request("POST", "/v1/stations/nobody/batches", b"")
                assert link.getresponse().status == 401
        elif verb in ("web", "demo"):
            is_a_post = verb == "web" and "post" in self.settings(words[1])
            tab = "Network" if is_a_post else "Logbook"
            assert tab in self._front_page(ready[1], dict(zip(words, words[1:])))
        return log.read_text("utf-8")

    def is_measuring(self, name):
        time.sleep(0.3)  # Each look costs a process.
        status = self.status(name)
        return status["running"] and all(
            channel["sample"] and channel["sample"]["value"] is not None for channel in status["channels"]
        )

    def _front_page(self, url, options):
        if "--cert-file" not in options:
            return fetch(url + "/?lang=en").text
        password = (self.folder / options["--password-file"]).read_text().strip()
        login = base64.b64encode(f"AB:{password}".encode()).decode()
        trust = ssl.create_default_context(cafile=self.folder / "ca.pem")
        with closing(http.client.HTTPSConnection(urlsplit(url).netloc, timeout=60, context=trust)) as link:
            link.request("GET", "/?lang=en", headers={"Authorization": f"Basic {login}"})
            return link.getresponse().read().decode()


def _hurry(settings):
    """Seconds for minutes. A window of four samples can spare one to a busy machine."""
    settings["station"] |= {"sample_seconds": 1, "period_seconds": 2}
    for sequence in settings.get("sequences", {}).values():
        sequence["recovery_seconds"] = 1
        for timed in sequence.get("steps", [sequence]):
            timed |= {"seconds": 5, "measure_seconds": 4}

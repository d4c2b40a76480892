"""Scripted instruments, in memory or on a real port."""

import os
import select
import socket
import threading
import tomllib
import tty
from contextlib import contextmanager
from pathlib import Path

from drivers.instrument import ChannelRequest
from drivers.registry import configure
from userfiles.settings import Table

HEALTHY_49I = {"gas mode": "sample", "mode": "remote", "flags": "1C000000", "o3": "5057E-1 ppb"}


def instrument(keys, channels, name="it", file=Path("station.toml")):
    """`keys` and the values of `channels` are the insides of TOML inline tables."""

    def table(text, place):
        return Table(tomllib.loads(f"t = {{ {text} }}")["t"], file, place)

    own = table(keys, f"instruments.{name}")
    requests = [ChannelRequest(key, key, table(text, f"channels.{key}")) for key, text in channels.items()]
    configured = configure(name, own, requests)
    for read in [own, *(request.table for request in requests)]:
        read.finish()
    return configured


def converse(driver, answer):
    steps, reply = driver.poll(), None
    try:
        while True:
            reply = answer(steps.send(reply))
    except StopIteration as finished:
        return finished.value


def clink_reply(request, payloads, checksum=False):
    command = request[1:-1].decode()
    body = f"{command} {payloads.get(command, 'bad cmd')}*".encode("latin-1")
    return body + (b"\nsum %04x\r" % sum(body) if checksum else b"\r")


@contextmanager
def peer(kind, respond):
    """Yields a port name. `respond(request, send)` is called in a thread for each request."""
    stop = threading.Event()
    if kind == "tcp":
        listener = socket.create_server(("127.0.0.1", 0))
        port, owned = f"tcp://127.0.0.1:{listener.getsockname()[1]}", [listener.detach()]
    else:
        owned = list(os.openpty())
        tty.setraw(owned[1])
        port = os.ttyname(owned[1])
    clients = [] if kind == "tcp" else [owned[0]]

    def send(data):
        # Like a serial device server, which gives the line's bytes to its newest connection.
        accept()
        try:
            os.write(clients[-1], data)
        except OSError:
            pass

    def accept():
        while kind == "tcp" and select.select(owned[:1], [], [], 0)[0]:
            with socket.fromfd(owned[0], socket.AF_INET, socket.SOCK_STREAM) as listening:
                owned.append(listening.accept()[0].detach())
            clients.append(owned[-1])

    def serve():
        while not stop.is_set():
            accept()
            if select.select(clients[-1:], [], [], 0.005)[0]:
                try:
                    request = os.read(clients[-1], 256)
                except OSError:
                    request = b""
                if request:
                    respond(request, send)
                else:
                    stop.wait(0.002)

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield port
    finally:
        stop.set()
        thread.join()
        for descriptor in owned:
            os.close(descriptor)

"""A Linux IIO converter, in a temporary folder laid out as /sys/bus/iio/devices is.

Each count is a named pipe, so that the conversion happens when it is read, as in the kernel.
"""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from simulator.analyser import Analyser
from simulator.protocols.analog import terminals
from simulator.protocols.device import Parts

_HEADROOM = 1.2


class IioConverter:
    def __init__(self, parts: Parts) -> None:
        self.analysers = parts.separate_analysers()
        self._name = parts.settings["device"]
        self._lowest, self._highest = parts.settings["counts"]
        self._stopping = threading.Event()

    @contextmanager
    def served(self) -> Iterator[str]:
        """Yields the folder."""
        self._stopping.clear()
        with tempfile.TemporaryDirectory(prefix="iio-") as folder, ExitStack() as started:
            device = Path(folder, "iio:device0")
            device.mkdir()
            (device / "name").write_text(self._name + "\n", "utf-8")
            for stem, analyser in {_stem(each): each for each in self.analysers.values()}.items():
                peak = max(map(abs, analyser.channel.settings["analog"]["signal"]))
                scale = round(_HEADROOM * _at_pin(analyser, peak) / self._highest, 9)
                (device / f"{stem}_scale").write_text(f"{scale:.9f}\n", "utf-8")
                pipe = device / f"{stem}_raw"
                os.mkfifo(pipe)
                thread = threading.Thread(target=self._convert, args=(pipe, analyser, scale), daemon=True)
                thread.start()
                started.callback(self._stop, thread, pipe)
            yield folder

    def _convert(self, pipe: Path, analyser: Analyser, scale: float) -> None:
        while not self._stopping.is_set():
            with suppress(BrokenPipeError), pipe.open("wb", buffering=0) as reader:
                # A fresh pipe for the next reader, or this one could be answered twice.
                os.mkfifo(pipe.with_name("next" + pipe.name))
                pipe.with_name("next" + pipe.name).replace(pipe)
                if (signal := terminals(analyser)) is not None:
                    count = round(_at_pin(analyser, signal) / scale)
                    reader.write(b"%d\n" % min(max(count, self._lowest), self._highest))

    def _stop(self, thread: threading.Thread, pipe: Path) -> None:
        self._stopping.set()
        while thread.is_alive():
            os.close(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK))
            thread.join(0.01)


def _stem(analyser: Analyser) -> str:
    source = analyser.channel.settings["analog"]["input"]
    return f"in_{source}" if isinstance(source, str) else f"in_voltage{int(source)}"


def _at_pin(analyser: Analyser, signal: float) -> float:
    """In millivolts, or in milliamperes on a current input."""
    analog = analyser.channel.settings["analog"]
    gain = {"V": 1000, "mV": 1, "mA": analog.get("shunt_ohms", 1)}[analog["signal_unit"]]
    return float(signal * gain / analog.get("divider", 1))

"""Fuzzed replies through the codecs of analysers' own logs. Any exception but a PollError is a finding."""

from contextlib import suppress

from drivers.codecs.bam_log import BamLog
from drivers.codecs.clink_log import ClinkLog
from drivers.codecs.numaview_log import decode_table
from drivers.codecs.requests import NoReply, PollError
from drivers.codecs.text import is_decimal
from firmware_tests.fuzz.target import SEPARATOR, STATION_FILES, Target

CLINK_SETTINGS = {
    "address": 42,
    "fields": {"NO": "no", "NO2": "no2"},
    "unit": "ppb",
    "gas_mask": 0,
    "service_mask": 0x2000_0000,
    "fault_mask": 0xFF00,
    "warning_mask": 0xFF,
}
NUMAVIEW_TABLE = (
    b"Date & Time (Local), Date & Time (UTC),  Bench Temp,  CO Concentration\r\n"
    b"2/17/2022 5:00:00 PM, 2/18/2022 12:00:00 AM, 47.98388671875, -0.496670335531235\r\n"
)
_CLINK = [
    *(b"date 08-15-25*\r", b"time 15:05:51*\r", b"lrec per 5 min\r", b"no of lrec 50 recs\r"),
    b"lrec 1 1\n14:02 08-15-25 flags CC000600 no -0.02 nox 0.01 pres 534.877*\r",
]
_BAM_HEADER = b"Time,Conc(mg/m3),Qtot(m3),WS,WD,BP,RH,Delta,AT,E,U,M,I,L,R,N,F,P,D,C,T\r\n"
_BAM_RECORD = b"01/30/08 16:00, 0.084, 0.834, 0.0,0,0,30,57.0,27.1,1,0,0,0,0,0,0,0,0,0,0,1,\r\n"
_BAM_FILE = next(path for path in STATION_FILES if 'protocol = "metone-bam"' in path.read_text("utf-8"))
_BAM_SETTINGS = Target(_BAM_FILE)._instrument.driver_settings


def _talk(steps, replies):
    reply = None
    while True:
        try:
            request = steps.send(reply)
        except StopIteration as finished:
            return finished.value
        received = replies.pop(0)[: request.limit] if replies else b""
        length = request.framer(received)
        assert 0 <= length <= len(received), "the framer points outside what came"
        if not length:
            raise NoReply("no reply")
        reply = received[:length]


def _clink(replies):
    codec = ClinkLog(CLINK_SETTINGS)
    for ask in (codec.read_date, codec.read_clock_s, codec.read_period_s, codec.read_count):
        _talk(ask(), replies)
    return [codec.decode(line) for line in _talk(codec.read_page(1, 1), replies)]


def _bam(replies):
    codec = BamLog(_BAM_SETTINGS)
    _talk(codec.read_newest(), replies)
    return [codec.decode(line) for line in _talk(codec.read_all(), replies)]


def _numaview(replies):
    return [record for _, record in decode_table(replies[0], {"CO": "CO Concentration"}, "ppm")]


class LogTarget:
    def __init__(self, codec, read, replies):
        self.codec, self._read, self._replies = codec, read, replies

    def seeds(self):
        return [SEPARATOR.join(self._replies)]

    def run(self, data):
        records = []
        with suppress(PollError):
            records = self._read(data.split(SEPARATOR))
        for reading in (each for record in records for each in record.readings.values()):
            assert is_decimal(reading.text) if reading.text is not None else reading.code not in "AW"
        return records


LOG_TARGETS = {
    target.codec: target
    for target in (
        LogTarget("clink_log", _clink, _CLINK),
        LogTarget("bam_log", _bam, [_BAM_HEADER, _BAM_RECORD, b"*", b">", _BAM_HEADER + _BAM_RECORD]),
        LogTarget("numaview_log", _numaview, [NUMAVIEW_TABLE]),
    )
}

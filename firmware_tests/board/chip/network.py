"""`network` as the chip that chip.py simulates has it, near an access point whose DHCP is slow."""

from chip import board

_IS_RP2 = board.kind.platform == "rp2"
STAT_IDLE, STAT_CONNECTING, STAT_GOT_IP = (0, 1, 3) if _IS_RP2 else (1000, 1001, 1010)
_AWAITING_DHCP = 2 if _IS_RP2 else STAT_CONNECTING
JOINED_AFTER_MS, ADDRESS_AFTER_MS = 2000, 9000


class WLAN:
    IF_STA = 0

    def __init__(self, interface):
        assert interface == WLAN.IF_STA

    def active(self, is_on):
        board.is_wifi_on = is_on

    def connect(self, ssid, password):
        """Starts over, whatever was under way."""
        if not board.is_wifi_on:
            raise OSError("Wifi Not Started")
        board.joined_ms, board.n_joins, board.wifi_failure = board.true_ms, board.n_joins + 1, None

    def status(self):
        if board.wifi_failure or board.joined_ms is None:
            return board.wifi_failure or STAT_IDLE
        if board.true_ms - board.joined_ms < JOINED_AFTER_MS:
            return STAT_CONNECTING
        return _AWAITING_DHCP if board.true_ms - board.joined_ms < ADDRESS_AFTER_MS else STAT_GOT_IP

    def isconnected(self):
        return self.status() == STAT_GOT_IP

import time

import pytest

from agent.credentials import certificate_warnings
from agent.times import DAY_S, format_time
from firmware_tests.certificates import validity_s, write_certificate
from firmware_tests.stations import make_station
from firmware_tests.uplink.network import Network


@pytest.fixture
def network(tmp_path):
    made = Network(tmp_path)
    make_station(tmp_path, uplink={"url": "https://127.0.0.1:8700", "token_file": "post.token"})
    return made


def turn_tls_on(network, days):
    cert_file, _ = write_certificate(network.folder, days)
    keys = '[post]\ncert_file = "post.crt"\nkey_file = "post.key"'
    network.post_file.write_text(network.post_file.read_text().replace("[post]", keys))
    return cert_file


@pytest.mark.parametrize(
    "token, is_weak",
    [
        ("x", True),
        ("0123456789abcde", True),
        ("0123456789abcdef", False),
        ("qwert" * 8, True),
        ("qwerty" * 8, False),
    ],
)
def test_a_weak_token_is_named_but_not_shown_or_refused(network, aqstation, token, is_weak):
    network.token_file.write_text(token)
    for path in (network.station_file, network.post_file):
        done = aqstation("check", path)
        assert done.returncode == 0
        assert (f"{network.token_file}: the token of FR04143 is weak" in done.stdout) == is_weak
        assert len(token) == 1 or token not in done.stdout


def test_a_missing_token_is_refused(network, aqstation):
    network.token_file.unlink()
    for path in (network.station_file, network.post_file):
        done = aqstation("check", path)
        assert done.returncode == 2 and "post.token" in done.stderr


def test_a_shared_token_is_named(network, aqstation):
    with network.post_file.open("a") as file:
        file.write('[stations.FR00001]\ntoken_file = "post.token"\n')
    assert "FR04143 and FR00001 share a token" in aqstation("check", network.post_file).stdout


def test_an_expired_certificate_is_dated_and_a_useless_key_refused(network, aqstation, monkeypatch):
    _, until_s = validity_s(turn_tls_on(network, days=90))
    assert "warning" not in aqstation("check", network.post_file).stdout
    monkeypatch.setattr(time, "time", lambda: until_s + 1)
    done = aqstation("check", network.post_file)
    assert done.returncode == 0 and f"expired on {format_time(until_s)}" in done.stdout
    (network.folder / "post.key").write_text("not a key")
    done = aqstation("check", network.post_file)
    assert done.returncode == 2 and "post.key" in done.stderr


def test_a_station_is_warned_of_the_certificate_that_it_trusts(tmp_path, network, aqstation):
    write_certificate(tmp_path, days=10)
    uplink = {"url": "https://127.0.0.1:8700", "token_file": "post.token", "ca_file": "post.crt"}
    done = aqstation("check", make_station(tmp_path, uplink=uplink).path)
    assert done.returncode == 0 and "post.crt: the certificate expires on" in done.stdout


# Dates from 2050 on are written in another form.
@pytest.mark.parametrize("days", [90, 20_000])
def test_the_edges_of_a_certificate(tmp_path, days):
    cert_file, _ = write_certificate(tmp_path, days)
    from_s, until_s = validity_s(cert_file)
    for now_s, expected in [
        (from_s - 1, [f"is not valid before {format_time(from_s)}"]),
        (from_s, []),
        (until_s - 30 * DAY_S - 1, []),
        (until_s - 30 * DAY_S, [f"expires on {format_time(until_s)}"]),
        (until_s, [f"expires on {format_time(until_s)}"]),
        (until_s + 1, [f"expired on {format_time(until_s)}"]),
    ]:
        assert certificate_warnings(cert_file, now_s) == [
            f"{cert_file}: the certificate {x}" for x in expected
        ]


def test_a_certificate_cut_short_anywhere_is_no_crash(tmp_path):
    cert_file, _ = write_certificate(tmp_path)
    whole = cert_file.read_text()
    for length in range(28, 130):
        cert_file.write_text(whole[:length] + "\n-----END CERTIFICATE-----\n")
        assert "no PEM certificate" in certificate_warnings(cert_file, 0)[0]

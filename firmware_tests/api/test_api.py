"""Every answer here is also held against the OpenAPI document that the server gives."""

import csv
import json
import re
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from urllib.parse import parse_qsl, urlsplit

import pytest
from openapi_core import Config, OpenAPI
from openapi_core.testing import MockRequest, MockResponse
from openapi_spec_validator import validate

from agent.acknowledgements import Acknowledgement, acknowledge, find_alarm
from agent.api import query, values
from agent.api.app import DOCUMENT, PREFIX, ROUTES
from agent.metrology.time_means import PERIODS
from agent.serving import Address
from agent.station_or_post import load_config
from agent.store.alarms import clear_alarm, raise_alarm
from agent.store.database import Store
from agent.times import format_time
from agent.web.server import serve_page
from firmware_tests.evidence.site import Site, at, check, send
from firmware_tests.uplink.network import STATION, TOKEN, Network, record
from firmware_tests.web.visitor import fetch, page_of
from userfiles.errors import InputError

READ = "read-only-0123456789"


@cache
def validator(text):
    """No row may have a key that the document leaves out."""
    document = json.loads(text)
    for schema in document["components"]["schemas"].values():
        schema["additionalProperties"] = False
    return OpenAPI.from_dict(
        document, Config(extra_media_type_deserializers={"text/csv": lambda body, **_: body.decode()})
    )


class Client:
    def __init__(self, url):
        self.url = url
        self.document = fetch(url + PREFIX + DOCUMENT).text

    def get(self, target, token=READ):
        target = target if target.startswith(PREFIX) else PREFIX + target
        answer, parts = fetch(self.url + target, Authorization=f"Bearer {token}"), urlsplit(target)
        request = MockRequest(
            self.url,
            "get",
            parts.path,
            args=dict(parse_qsl(parts.query)),
            headers={"Authorization": "Bearer x"},
        )
        body = answer.text.encode()
        response = MockResponse(body, answer.status, dict(answer.headers), answer.headers["Content-Type"])
        validator(self.document).validate_response(request, response)
        if answer.status == 200:
            validator(self.document).validate_request(request)
        return answer

    def pages(self, target):
        while target:
            answer = self.get(target)
            assert answer.status == 200, answer.text
            link = answer.headers["Link"]
            target = link and re.fullmatch('<(.+)>; rel="next"', link)[1]
            if answer.headers["Content-Type"] == "application/json":
                assert json.loads(answer.text)["next"] == target
            yield answer.text

    def rows(self, target):
        return [row for page in self.pages(target) for row in json.loads(page, parse_float=Decimal)["data"]]


@contextmanager
def api_of(path, password=None, token=READ):
    token_file = path.with_name("api.token")
    token_file.write_text(token + "\n")
    with serve_page(
        path, load_config, Address("127.0.0.1", 0), password, api_token_file=token_file
    ) as address:
        yield Client(address.url)


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """NO has records across three months with gaps, and T has five."""
    network = Network(tmp_path_factory.mktemp("api"))
    quarters = [*range(9), *range(11, 30), *range(-2000, -1990), *range(1300, 1310)]
    no, temperature = network.basis(), network.basis("T")
    network.issue(record(no, each, 100 + each % 37, "D" if each == 5 else "A") for each in quarters)
    network.issue(record(temperature, each, -each) for each in range(5))
    with api_of(network.station_file) as client:
        yield network, client


def test_the_document_is_valid_and_names_the_routes_and_their_parameters(station):
    document = json.loads(station[1].document)
    validate(document)
    parameters = document["components"]["parameters"]
    described = {
        path: {parameters[each["$ref"].split("/")[-1]]["name"] for each in item["get"].get("parameters", [])}
        for path, item in document["paths"].items()
    }
    served = {path: {*route.parameters, *query.PAGING} for path, route in ROUTES.items()}
    assert described == served | {DOCUMENT: set()}
    assert parameters["period"]["schema"]["enum"] == list(PERIODS)
    limit = parameters["limit"]["schema"]
    assert (limit["default"], limit["maximum"]) == (query.DEFAULT_LIMIT, query.MAX_LIMIT)


@pytest.mark.parametrize(
    "period, start, end, limit",
    [
        (None, "2025-01-01", "2027-01-01", 16),
        (None, "2026-01-19T10:15", "2026-01-19T11:00", 1),
        ("hour", "2026-01-19T08:30", "2026-01-19T19:00", 3),
        ("8h", "2026-01-19T11:00", "2026-01-19T22:00", 4),
        ("day", "2025-01-01", "2026-03-01", 13),
        ("month", "2025-01-01", "2026-04-01", 1),
        ("year", "2020-01-01", "2026-06-01", 1),
    ],
)
def test_pages_add_up_to_the_export(station, aqstation, period, start, end, limit):
    def in_order(rows):
        return sorted(rows, key=lambda row: (row["channel"], row["end"]))

    def filled(lines):
        rows = csv.DictReader(lines.splitlines())
        return [{key: cell for key, cell in row.items() if cell and key != "utc_offset"} for row in rows]

    network, client = station
    export = ("export", network.station_file, "--from", start, "--to", end)
    export += ("--period", period) if period else ()
    target = (f"/means?period={period}&" if period else "/records?") + f"from={start}&to={end}&limit={limit}"
    lines = aqstation(*export, "--format", "jsonl").stdout.splitlines()
    rows = client.rows(target)
    assert all(row.pop("utc_offset", "UTC") == "UTC" for row in rows)
    assert rows and rows == in_order(json.loads(line, parse_float=Decimal) for line in lines)
    pages = list(client.pages(target + "&format=csv"))
    assert len(pages) == -(-len(rows) // limit) and len({page.splitlines()[0] for page in pages}) == 1
    assert [row for page in pages for row in filled(page)] == in_order(filled(aqstation(*export).stdout))


def test_a_range_leaves_out_its_start_and_keeps_its_end(station):
    rows = station[1].rows("/records?channel=T&from=2026-01-19T11:15%2B01:00&to=2026-01-19T10:45:00.000Z")
    assert [(row["end"][11:16], str(row["value"])) for row in rows] == [
        ("10:30", "-0.02"),
        ("10:45", "-0.03"),
    ]


def test_days_start_at_the_offset_asked_for(station):
    [day] = station[1].rows("/means?channel=T&period=day&utc_offset=-04:00")
    assert (day["start"], day["utc_offset"]) == ("2026-01-19T04:00:00Z", "UTC-04:00")


def test_days_start_at_the_stations_own_offset_in_the_api_and_on_the_page(station):
    path = station[0].folder / "overseas.toml"
    text = station[0].station_file.read_text("utf-8")
    path.write_text(text.replace("[station]", '[station]\nutc_offset = "+04:00"'), "utf-8")
    with api_of(path) as client:
        assert [row["start"] for row in client.rows("/means?channel=T&period=day")] == [
            "2026-01-18T20:00:00Z"
        ]
        asked = "?channel=T&period=day&to=2026-01-20"
        assert "2026-01-18T20:00:00Z" in fetch(f"{client.url}/channel.csv{asked}").text
        assert "2026-01-19 20:00" in fetch(f"{client.url}/channel{asked}").text


def test_a_page_of_means_is_bounded_by_the_time_it_covers(station, monkeypatch):
    monkeypatch.setattr(values, "MAX_PAGE_S", 62 * 86400)
    pages = station[1].pages("/means?channel=NO&period=month&limit=10000")
    assert [len(json.loads(page)["data"]) for page in pages] == [2, 1]


@pytest.mark.parametrize(
    "target, status, parameter",
    [
        ("/records?period=hour", 400, "period"),
        ("/records?start=2026-01-19", 400, "start"),
        ("/records?channel=", 400, "channel"),
        ("/records?channel=NO&channel=no2", 404, "channel"),
        ("/records?channel=%FF", 400, None),
        ("/alarms?station=FR0", 404, "station"),
        ("/means", 400, "period"),
        ("/means?period=week", 400, "period"),
        ("/means?period=hour&period=day", 400, "period"),
        ("/means?period=hour&utc_offset=-04:00", 400, "utc_offset"),
        ("/means?period=day&utc_offset=+04:00", 400, "utc_offset"),
        ("/records?from=2026-01-19&to=2026-01-19", 400, "to"),
        ("/checks?from=2026-01-20&to=2026-01-19", 400, "to"),
        ("/records?from=2026-02-30", 400, "from"),
        ("/records?from=2026-01-19%2B01:00", 400, "from"),
        ("/records?from=2026-01-19T10:00+01:00", 400, "from"),
        ("/records?limit=0", 400, "limit"),
        ("/records?limit=10001", 400, "limit"),
        ("/records?format=xml", 400, "format"),
        ("/records?cursor=abc", 400, "cursor"),
    ],
)
def test_what_is_not_understood_is_refused(station, target, status, parameter):
    answer = station[1].get(target)
    assert (answer.status, json.loads(answer.text)["parameter"]) == (status, parameter)


def test_a_cursor_outlives_new_rows_and_serves_no_other_selection(tmp_path):
    network = Network(tmp_path)
    network.issue(record(network.basis(), each) for each in range(4))
    with api_of(network.station_file) as client:
        following = json.loads(client.get("/records?limit=2").text)["next"]
        network.issue(record(network.basis(), each) for each in (-2, -1, 4))
        assert [row["end"][11:16] for row in client.rows(following)] == ["10:30", "10:45", "11:00"]
        assert client.get(following + "&channel=NO").status == 400


def test_a_station_that_never_ran_lists_its_channels_and_gets_no_store(tmp_path):
    with api_of(Network(tmp_path).station_file) as client:
        listed = [(row["channel"], row["unit"], row["last_end"]) for row in client.rows("/channels?limit=1")]
        assert listed == [("NO", "ug/m3", None), ("T", "°C", None)]
        assert client.rows("/means?period=day") == client.rows("/records") == client.rows("/checks") == []
    assert not (tmp_path / "data").exists()


def test_checks_and_alarms(tmp_path):
    site = Site(tmp_path)
    site.run(1, *check(zero=1, span=808))
    site.run(2, *check(zero=-1, span=720))
    with site.store.transaction():
        for key in ("x:b", "x:a", "x:c"):
            raise_alarm(site.store, "S1", key, at(3), "=1+1")
        clear_alarm(site.store, "S1", "x:c", at(4))
        acknowledge(
            site.store, "S1", find_alarm(site.store, "S1", "x:b"), Acknowledgement("me", at(4), "seen")
        )
    site.close()
    with api_of(site.station.path) as client:
        rows = client.rows("/checks?channel=NO&limit=3")
        assert [(row["check"], row["found"], row["unit"], row["found_fails"]) for row in rows] == [
            ("span", 1, "%", False),
            ("zero", 1, "nmol/mol", False),
            ("span", -10, "%", True),
            ("zero", -1, "nmol/mol", False),
        ]
        assert (
            client.rows(f"/checks?channel=NO&from={format_time(at(1))}&to={format_time(at(2))}") == rows[2:]
        )
        assert [row["key"] for row in client.rows("/alarms?limit=1") if "x:" in row["key"]] == ["x:a", "x:b"]
        assert f"S1,x:a,{format_time(at(3))},'=1+1,,,\n" in client.get("/alarms?format=csv").text
        assert f"'=1+1,me,{format_time(at(4))},seen\n" in client.get("/alarms?format=csv").text


def test_the_page_and_the_api_of_a_post_see_an_added_station(tmp_path):
    network = Network(tmp_path)
    with Store(tmp_path / "post-data") as store:
        send(store, [record(network.basis())], station=STATION)
    with api_of(network.post_file) as client:
        assert client.get("/records?station=FR00001").status == 404
        network.post_file.write_text('[post]\n[stations.FR00001]\ntoken_file = "post.token"\n')
        rows = client.rows("/stations?limit=1")
        assert [(row["station"], row["configured"], row["backlog"]) for row in rows] == [
            ("FR00001", True, None),
            (STATION, False, 0),
        ]
        network.post_file.write_text("[post")
        assert fetch(client.url + "/?station=FR00001").status == 200
        assert client.get("/records?station=FR00001&channel=NO").status == 404
        assert [row["value"] for row in client.rows("/records")] == [Decimal("16.6")]
        assert client.rows("/channels")[0]["first_end"] == "2026-01-19T10:00:00Z"


def test_the_token_opens_only_the_api_and_nothing_else_opens_that(tmp_path):
    network, token_file = Network(tmp_path), tmp_path / "api.token"
    with api_of(network.post_file, password="the-page-password") as client:
        for path in ROUTES:
            assert [client.get(path, token).status for token in ("", TOKEN, "the-page-password")] == [401] * 3
        assert fetch(client.url + "/", Authorization=f"Bearer {READ}").status == 401
        assert fetch(client.url + PREFIX + "/records", {}, Authorization=f"Bearer {READ}").status == 405
        assert fetch(client.url + "/api/v2/records", Authorization=f"Bearer {READ}").status == 404
        token_file.write_text(READ + "2")
        assert [client.get("/stations", token).status for token in (READ, READ + "2")] == [401, 200]
        token_file.write_text(TOKEN)
        assert client.get("/stations", TOKEN).status == 503
        token_file.unlink()
        assert client.get("/stations", READ + "2").status == 503
    with page_of(network.post_file) as url:
        assert fetch(url + PREFIX + "/stations").status == 404


@pytest.mark.parametrize("token, cause", [(TOKEN, STATION), (READ, "password"), (READ[:15], "at least 16")])
def test_a_shared_or_weak_token_is_refused_at_start(tmp_path, token, cause):
    with pytest.raises(InputError, match=cause), api_of(Network(tmp_path).post_file, READ, token):
        pass


def test_the_pages_download_says_what_it_returned(station):
    asked = "/channel.csv?channel=T&period=record&span=year&from=2026-01-01"
    headers = fetch(station[1].url + asked).headers
    said = [headers[f"Aqstation-{name}"] for name in ("Period", "From", "To", "Ignored")]
    assert said == ["day", "2025-01-18T11:00:00Z", "2026-01-19T11:00:00Z", "from"]
    assert "FR04143-T-day-20250118T110000Z-20260119T110000Z.csv" in headers["Content-Disposition"]

"""The request guards and the desk's rules, with the application in process."""

import asyncio
import socket

import httpx
import pytest

from bench.jobs.station.access import checked_address
from bench.jobs.station.desk import Desk
from bench.jobs.station.serials import SerialRule
from bench.jobs.station.web import application
from reports.errors import Refused
from reports.store import open_store

TOKEN = "correct-horse-battery"
OWN = "http://127.0.0.1:8470"


@pytest.fixture
def desk():
    desk = Desk(SerialRule(), "L1", "")
    desk.show(phase="ready", safe=True)
    return desk


@pytest.fixture
def send(desk, store):
    def send(method, path, token=None, **how):
        async def exchange():
            transport = httpx.ASGITransport(application(desk, opened, token))
            async with httpx.AsyncClient(transport=transport, base_url=OWN) as client:
                return await client.request(method, path, **how)

        return asyncio.run(exchange())

    with open_store(store) as opened:
        yield send


def scan(desk, serial="A1"):
    return {"ticket": desk.state()["ticket"], "serial": serial}


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.example"}, 421),
        ({"Host": "127.0.0.1.other.example:8470"}, 421),
        ({"Host": "other.example@127.0.0.1:8470"}, 421),
        ({"Host": "other.example:8470", "Origin": "http://other.example:8470"}, 421),
        ({"Host": ""}, 421),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:8471"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ],
)
def test_other_sites_can_neither_read_nor_start(desk, send, headers, status):
    assert send("GET", "/state", headers=headers).status_code == status
    assert send("POST", "/start", headers=headers, json=scan(desk)).status_code == status
    assert desk.jobs.empty()


@pytest.mark.parametrize("host", ["127.0.0.1:8470", "LocalHost:9000", "[::1]:8470"])
def test_its_own_page_is_served_and_cannot_be_framed(send, host):
    answer = send("GET", "/", headers={"Host": host, "Origin": f"http://{host}"})
    assert answer.status_code == 200
    assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("text/plain", '{"ticket": "TICKET", "serial": "A1"}'),
        ("application/json", '{"ticket": "TICKET", "serial": 1}'),
        ("application/json", '{"ticket": "TICKET", "serial": "A\\u0007"}'),
        ("application/json", '{"ticket": "TICKET", "serial": "A\\ud800"}'),
        ("application/json", '{"ticket": "TICKET", "serial": "A1"}' + " " * 5000),
        ("application/json", "[" * 4000),
        ("application/json", "[]"),
    ],
    ids=["form", "number", "bell", "surrogate", "large", "deep", "list"],
)
def test_a_malformed_request_starts_nothing(desk, send, kind, body):
    body = body.replace("TICKET", desk.state()["ticket"])
    assert send("POST", "/start", headers={"Content-Type": kind}, content=body).status_code == 400
    assert desk.jobs.empty()


def test_a_repeated_start_runs_once_even_after_the_unit_has_ended(desk, send):
    request = scan(desk)
    first = send("POST", "/start", json=request)
    assert (first.json()["phase"], first.json()["safe"]) == ("testing", False)
    assert send("POST", "/start", json=request).status_code == 409
    assert send("POST", "/shift", json={"lot": "L2", "operator": ""}).status_code == 400
    desk.show(phase="ready")
    assert send("POST", "/start", json=request).status_code == 409
    assert desk.jobs.qsize() == 1


def test_an_abort_does_not_reach_the_next_unit(desk, send):
    send("POST", "/start", json=scan(desk))
    send("POST", "/abort", json={})
    desk.show(phase="ready")
    assert send("POST", "/abort", json={}).status_code == 409
    send("POST", "/start", json=scan(desk, "A2"))
    assert [desk.jobs.get().abort.is_set() for _ in range(2)] == [True, False]


@pytest.mark.parametrize("path", ["/", "/state", "/report", "/?token=wrong", "/?token=é"])
def test_with_a_token_nothing_is_served_without_it(desk, send, path):
    assert send("GET", path, TOKEN).status_code == 401
    assert send("POST", "/start", TOKEN, json=scan(desk)).status_code == 401


def test_the_token_is_traded_for_a_cookie(send):
    welcome = send("GET", f"/?token={TOKEN}", TOKEN)
    cookie = welcome.headers["Set-Cookie"]
    assert TOKEN not in cookie
    assert "HttpOnly" in cookie
    assert "SameSite=strict" in cookie
    headers = {"Cookie": cookie.partition(";")[0]}
    assert send("GET", "/state", TOKEN, headers=headers).json()["lot"] == "L1"
    assert send("GET", "/state", f"{TOKEN}2", headers=headers).status_code == 401
    assert send("GET", "/state", TOKEN, headers=headers | {"Host": "x.example"}).status_code == 421


def test_an_unknown_report_is_not_found(send):
    assert send("GET", "/report?serial=A1&id=..").status_code == 404


@pytest.mark.parametrize(
    ("host", "token", "message"),
    [
        ("0.0.0.0", None, "needs a token"),
        ("::", None, "needs a token"),
        ("0.0.0.0", "short", "at least 16"),
        ("0.0.0.0", "", "at least 16"),
        ("", None, "give an IP address"),
    ],
)
def test_any_other_address_needs_a_token(host, token, message):
    with pytest.raises(Refused, match=message):
        checked_address(host, token)


def test_a_port_in_use_is_refused_before_anything_is_made(elbench, store):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = ("--demo", "--lot=L1", "--store", store, "--port", taken.getsockname()[1])
        status, printed = elbench("station", "hv856", *arguments)
    assert (status, store.exists()) == (2, False)
    assert "Choose another --port" in printed

import asyncio
import json

import pytest
from aiohttp import web

from fracwatch.core.errors import InputError
from fracwatch.daemon.http import serve_http, split_address
from fracwatch.daemon.metrics import Metrics
from fracwatch.replay.simulation.example import example_job

from .servers import http_get

JOB = example_job().job


def fetch(problems, *paths, **options):
    async def scenario():
        async with serve_http(Metrics(JOB), problems, "0", **options) as url:
            return [await asyncio.to_thread(http_get, url + path) for path in paths]

    return asyncio.run(scenario())


def test_health_follows_the_present_problems():
    answers = iter([[], ["the disk is full", "well B is silent"], []])
    assert [(status, json.loads(text)) for status, text in fetch(answers.__next__, *["/healthz"] * 3)] == [
        (200, {"healthy": True, "problems": []}),
        (503, {"healthy": False, "problems": ["the disk is full", "well B is silent"]}),
        (200, {"healthy": True, "problems": []}),
    ]


def test_a_health_check_that_fails_is_bad_health_and_leaves_the_metrics_up():
    (health, reason), (status, text) = fetch(lambda: 1 / 0, "/healthz", "/metrics")
    assert (health, status) == (503, 200)
    assert "ZeroDivisionError" in reason
    assert "fracwatch_healthy 0.0" in text


def test_further_routes_are_served_beside_the_metrics():
    async def page(_):
        return web.Response(text="a page")

    answer, (_, text) = fetch(list, "/", "/metrics", routes=[web.get("/", page)])
    assert answer == (200, "a page")
    assert "fracwatch_healthy 1.0" in text


def test_the_server_holds_a_loopback_port_only_while_its_block_runs():
    async def scenario():
        async with serve_http(Metrics(JOB), list, ":0") as url:
            assert url.startswith("http://127.0.0.1:")
            with pytest.raises(InputError, match=r"already in use.*give --http a free port"):
                await serve_http(Metrics(JOB), list, url.removeprefix("http://")).__aenter__()
        async with serve_http(Metrics(JOB), list, url.removeprefix("http://")) as again:
            assert again == url

    asyncio.run(scenario())


def test_addresses_are_on_loopback_unless_they_name_a_host():
    addresses = ["80", ":80", "van:80", "[::1]:80"]
    hosts = ["127.0.0.1", "127.0.0.1", "van", "::1"]
    assert [split_address(address, "--http") for address in addresses] == [(host, 80) for host in hosts]


@pytest.mark.parametrize("address", ["", "van", "van:", "van:http", "van:70000", "http://van:80", "::1:80"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="write HOST:PORT"):
        split_address(address, "--http")

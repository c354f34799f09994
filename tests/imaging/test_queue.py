import asyncio
import json
import math
from dataclasses import replace

from aiomqtt import Client

from fracwatch.core.store import Catalog
from fracwatch.core.survey.job import CalibrationSettings
from fracwatch.daemon import Settings, feed, serve

COLD = 600  # s; the job may have to wait for the compiler


def test_the_daemon_images_an_event_in_the_wake_of_another_and_publishes_it(scene, out):
    job = replace(scene.job, imaging_queue=True, calibration=CalibrationSettings(methods=()))
    strong, hidden = (
        scene.pair[0],
        scene.source(3.08, scene.weak.position, 1e6, (0.6, -0.6, 0, 0.7, -0.5, 0.5)),
    )
    blocks = scene.record([strong, hidden], 4.5)  # they end before the window's records are whole

    async def first_imaged():
        async with (
            asyncio.timeout(COLD),
            serve(job, out, Settings(broker_port=0, http="0", min_free=0)) as daemon,
            Client(daemon.broker.host, daemon.broker.port) as client,
        ):
            await client.subscribe("fracwatch/pair/events", qos=1)
            await client.subscribe("fracwatch/pair/alerts", qos=1)
            await feed(job, lambda _: blocks, daemon.broker, speed=0)
            await daemon.caught_up()
            assert {"coda", "few_picks"} & set(Catalog(out).history("triggers")["reason"].to_pylist())
            while True:
                news = json.loads((await anext(client.messages)).payload)
                assert news.get("name") != "imaging_failed", news
                if "imaged" in news.get("flags", ""):
                    return news

    published = asyncio.run(first_imaged())
    picked, imaged = Catalog(out).events()
    assert picked.picks and imaged.event_id == published["event_id"]
    assert math.dist(imaged.position, hidden.position) < 10

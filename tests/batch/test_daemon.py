import asyncio
import json
from contextlib import asynccontextmanager
from dataclasses import replace

from aiomqtt import Client

from fracwatch.core.store import Catalog, Models
from fracwatch.daemon import Settings, feed, serve
from fracwatch.daemon.tasks import cancel, first_of, poll
from fracwatch.replay.batch.commands import use_model

COLD = 600  # s; the first job may have to wait for the compiler


@asynccontextmanager
async def running(job, out, **options):
    """A daemon, and the messages of its topics."""
    heard = {"events": [], "model": [], "alerts": []}

    async def listen(client):
        async for message in client.messages:
            heard[message.topic.value.rpartition("/")[2]].append(json.loads(message.payload))

    async with (
        asyncio.timeout(COLD),
        serve(job, out, Settings(broker_port=0, http="0", min_free=0, **options)) as daemon,
        Client(daemon.broker.host, daemon.broker.port) as client,
    ):
        for topic in heard:
            await client.subscribe(f"fracwatch/{job.name}/{topic}", qos=1)
        listening = asyncio.create_task(listen(client))
        try:
            yield daemon, heard
        finally:
            await cancel(listening)


async def until(daemon, condition):
    await first_of(poll(condition), daemon.failure())


async def play(daemon, blocks):
    await feed(daemon.job, lambda _: blocks, daemon.broker, speed=0)
    await daemon.caught_up()


def versions_of_events(out):
    return set(Catalog(out).table()["model_version"].to_pylist())


def test_the_daemon_mends_its_model_keeps_it_over_a_restart_and_rolls_back(
    example, tmp_path, jobs_in_this_process
):
    job = replace(example.job, calibration=replace(example.job.calibration, methods=("quick",)))

    async def calibrate():
        async with running(job, tmp_path) as (daemon, heard):
            await play(daemon, example.blocks[:28])
            await daemon.at_rest()
            await until(daemon, lambda: heard["model"][-1]["version"] == 2)
            assert versions_of_events(tmp_path) == {2}
            stored = len(Catalog(tmp_path).history())
            await until(daemon, lambda: len(heard["events"]) >= stored)
            assert (
                heard["model"][-1]["method"] == "quick" and heard["model"][-1]["scores"]["shot_error_m"] < 5
            )
            assert b'batch_jobs_total{method="quick",outcome="adopted"} 1' in daemon.metrics.render()

    async def go_on_and_roll_back():
        async with running(job, tmp_path, batch=False) as (daemon, heard):
            await play(daemon, example.blocks)
            assert versions_of_events(tmp_path) == {2} and example.error(tmp_path) < 5
            assert b"fracwatch_model_version 2" in daemon.metrics.render()
            assert (await asyncio.to_thread(use_model, tmp_path, 1)).relocated is None
            assert Models(tmp_path).in_use().version == 1
            await until(daemon, lambda: versions_of_events(tmp_path) == {1})
            await until(daemon, lambda: heard["model"][-1]["version"] == 1)
            assert example.error(tmp_path) > 10

    asyncio.run(calibrate())
    asyncio.run(go_on_and_roll_back())


def test_a_job_that_hangs_raises_an_alert_and_events_go_on(example, tmp_path):
    job = replace(example.job, calibration=replace(example.job.calibration, most_seconds=0.1))

    async def scenario():
        async with running(job, tmp_path) as (daemon, heard):
            await play(daemon, example.blocks[:28])
            await until(daemon, lambda: any(alert["name"] == "batch_failed" for alert in heard["alerts"]))
            await play(daemon, example.blocks)
            assert "(quick) failed: stopped after 0.1 s" in str(heard["alerts"])
            assert b'batch_jobs_total{method="quick",outcome="failed"} 1' in daemon.metrics.render()

    asyncio.run(scenario())
    assert len(Catalog(tmp_path).table()) == 12 and versions_of_events(tmp_path) == {1}

import asyncio
import gc

from fracwatch.daemon.tasks import first_of


def test_a_race_that_is_cancelled_as_it_ends_leaves_no_task_and_no_unread_error(caplog):
    async def slow_to_stop(race):
        try:
            await asyncio.Event().wait()
        finally:
            race[0].cancel()
            await asyncio.sleep(0)

    async def failing():
        raise OSError("lost")

    async def main():
        race = []
        race.append(asyncio.create_task(first_of(slow_to_stop(race), failing(), asyncio.Event().wait())))
        await asyncio.wait(race)
        await asyncio.sleep(0.01)
        return asyncio.all_tasks() - {asyncio.current_task()}

    assert asyncio.run(main()) == set()
    gc.collect()
    assert "never retrieved" not in caplog.text

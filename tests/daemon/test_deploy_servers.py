"""The servers that other tests rely on."""

import asyncio
import ssl

import aiomqtt
import pytest

from .servers import program


def test_a_broker_with_password_and_tls_keeps_its_queue_over_a_restart(start_mosquitto):
    broker = start_mosquitto(persistence=True, queue_limit=3, password="sesame", tls=True)

    def client(name, password="sesame"):
        return aiomqtt.Client(
            broker.host,
            broker.port,
            identifier=name,
            clean_session=False,
            username=broker.username,
            password=password,
            tls_context=ssl.create_default_context(cafile=broker.ca_file),
        )

    async def scenario():
        with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
            await client("stranger", "barley").__aenter__()
        async with client("reader") as reader:
            await reader.subscribe("numbers", qos=1)
        async with client("writer") as writer:
            for number in range(5):
                await writer.publish("numbers", str(number), qos=1)
        broker.stop()
        broker.start()
        async with asyncio.timeout(60), client("reader") as reader:
            kept = [(await anext(reader.messages)).payload for _ in range(3)]
            await reader.publish("numbers", "end", qos=1)
            return [*kept, (await anext(reader.messages)).payload]

    assert asyncio.run(scenario()) == [b"0", b"1", b"2", b"end"]


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_a_missing_program_skips_a_test_except_in_ci(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises(outcome.Exception, match="package absent-tools"):
        program("absent-program", "absent-tools")

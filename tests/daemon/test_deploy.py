"""The files in deploy/, as far as they can be checked without Docker or a running systemd."""

import asyncio
import re
import shutil
import subprocess
import tomllib

import aiomqtt
import pytest
import yaml

from support import COMMAND, fracwatch

from .servers import DEPLOY, ShippedMosquitto, program

ROOT = DEPLOY.parent
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


@pytest.fixture
def broker(tmp_path, start_server):
    return start_server(ShippedMosquitto(tmp_path))


@pytest.fixture
def client(broker):
    def connect(user):
        password = (broker.secrets / f"mqtt_{user}").read_text()
        return aiomqtt.Client(
            broker.host, broker.port, username=user, password=password, identifier=user, clean_session=False
        )

    return connect


def test_the_broker_refuses_strangers_and_keeps_users_to_their_topics(broker, client):
    async def scenario():
        for stranger in ({}, {"username": "fracwatch", "password": "guess"}):
            with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
                await aiomqtt.Client(broker.host, broker.port, **stranger).__aenter__()
        async with asyncio.timeout(60), client("viewer") as viewer:
            await viewer.subscribe("fracwatch/#", qos=1)
            for user, topic in [("recorder", "events"), ("recorder", "waveforms/1"), ("fracwatch", "events")]:
                async with client(user) as sender:
                    await sender.publish(f"fracwatch/pad/{topic}", user, qos=1)
            return (await anext(viewer.messages)).payload

    assert asyncio.run(scenario()) == b"fracwatch"


def test_the_broker_keeps_more_than_the_default_queue_over_a_restart(broker, client):
    sent = [b"%d" % number for number in range(2200)]

    async def scenario():
        async with client("fracwatch") as daemon:
            await daemon.subscribe("fracwatch/pad/waveforms/#", qos=1)
        async with client("recorder") as recorder:
            for payload in sent:
                await recorder.publish("fracwatch/pad/waveforms/1", payload, qos=1)
        broker.stop()
        broker.start()
        async with asyncio.timeout(60), client("fracwatch") as daemon:
            return [(await anext(daemon.messages)).payload for _ in sent]

    assert asyncio.run(scenario()) == sent


def test_secrets_are_distinct_private_and_made_once(tmp_path):
    script = shutil.copy(DEPLOY / "make-secrets.sh", tmp_path)

    def passwords():
        run(script)
        return [(tmp_path / secret["file"]).read_text() for secret in COMPOSE["secrets"].values()]

    first = passwords()
    assert passwords() == first
    assert len(set(first)) == len(first) > 0
    assert (tmp_path / "secrets").stat().st_mode & 0o077 == 0
    assert "secrets/" in (DEPLOY / ".gitignore").read_text().split()


@pytest.mark.parametrize("service", COMPOSE["services"].values(), ids=COMPOSE["services"])
def test_a_service_is_on_loopback_by_default_and_has_what_it_mounts(service):
    assert all(re.match(r"(\$\{\w+:-)?127\.0\.0\.1", port) for port in service["ports"])
    assert set(service.get("secrets", [])) <= set(COMPOSE["secrets"])
    for source in (volume.partition(":")[0] for volume in service["volumes"]):
        assert source in COMPOSE["volumes"] or source == "${JOB_FOLDER" or (DEPLOY / source).is_dir()


def test_the_image_is_built_from_every_package():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    assert {f"!{folder}" for folder in packages.values()} <= set((ROOT / ".dockerignore").read_text().split())


def test_every_option_given_to_the_daemon_is_one_of_its_own():
    lines = [
        *COMPOSE["services"]["fracwatch"]["command"],
        *re.findall(r"^CMD .*", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE),
        *(path.read_text() for path in (DEPLOY / "systemd").iterdir()),
    ]
    given = set(re.findall(r"--[a-z-]+", " ".join(lines)))
    manual = re.sub(r"\x1b\[[\d;]*m", "", fracwatch("run", "--help").stdout)
    assert {"--out"} <= given <= set(re.findall(r"--[a-z-]+", manual))


def test_systemd_has_no_complaint_about_the_unit(tmp_path):
    def complaints(text):
        unit = tmp_path / "fracwatch.service"
        unit.write_text(text.replace("/opt/fracwatch/bin/fracwatch", COMMAND))
        said = run(program("systemd-analyze", "systemd"), "verify", unit).stderr
        return [line for line in said.splitlines() if "fracwatch" in line]

    shipped = (DEPLOY / "systemd/fracwatch.service").read_text()
    assert complaints(shipped) == []
    assert complaints(shipped.replace("ProtectHome", "ProtectHouse"))


def test_promtool_passes_the_configuration_and_a_test_of_every_alert():
    promtool, folder = program("promtool", "prometheus"), DEPLOY / "prometheus"
    run(promtool, "check", "config", folder / "prometheus.yml")
    run(promtool, "test", "rules", folder / "alerts_test.yml")
    files = (folder / "alerts.yml", folder / "alerts_test.yml", ROOT / "docs/deploy.md")
    defined, tested, described = (set(re.findall(r"Fracwatch\w+", file.read_text())) for file in files)
    assert defined == tested == described

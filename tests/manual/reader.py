"""Does what a page says, in the present folder.

A page's hosts and ports are never used: each becomes a free port on loopback.
"""

import asyncio
import io
import re
import shlex
import shutil
import signal
import sys
import tempfile
import threading
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

from fracwatch.daemon.tasks import first_of, poll
from fracwatch.replay.archive import Archive
from support import COMMAND, call

from ..daemon.rig import COLD, DaemonProcess, miniseed
from ..daemon.servers import LOOPBACK, Server, ShippedMosquitto, free_port, http_get, program, wait_until
from ..daemon.test_sources_seedlink import Ring
from .desk import copy_job

ADDRESS = re.compile(r"(?:10\.0\.0\.5|127\.0\.0\.1|recorder):(\d+)")  # as the manual writes them
ANY_ADDRESS = re.compile(r"://(?:\w+@)?([^\s/\"']+)|(?<![\w:-])([a-z\d][\w.]*:\d{4,5})\b")
RECORD_BYTES = 512


class Reader(ExitStack):
    """Servers go on until the end of their block. `names` are those that the Python examples share."""

    def __init__(self, names):
        super().__init__()
        self.names, self._ports, self._daemon, self._listener = names, {}, None, None

    def run_commands(self, commands):
        lines = [shlex.split(self._local(command)) for command in commands]
        self._is_fed = any({"feed", "--watch", "--seedlink"} & set(words) for words in lines)
        with self:
            # A subscriber hears only what comes after it.
            for name, *words in sorted(lines, key=lambda words: words[:2] == ["fracwatch", "feed"]):
                assert hasattr(self, f"_{name}"), f"teach Reader to run {name}, or list it in NOT_RUN"
                getattr(self, f"_{name}")(*words)
            if self._daemon:
                if self._is_fed:
                    wait_until(lambda: self._daemon.metric("fracwatch_events_total"), "an event", COLD)
                if self._listener:
                    wait_until(lambda: '"event_id"' in self._listener.log, "a message")
                self._daemon.drain()
        self._daemon = self._listener = None

    def run_python(self, text):
        """Coroutine functions that the example only defines are run until they print something."""
        text = re.sub(r"\bSettings\(", 'Settings(http="0", ', self._local(text))
        if served := re.search(rf'^view\(.*"({LOOPBACK}:\d+)"', text, re.MULTILINE):
            threading.Thread(target=_interrupt_once_served, args=[served[1]], daemon=True).start()
        exec(text, self.names)
        for name in re.findall(r"^async def (\w+)\(\)", text, re.MULTILINE):
            with redirect_stdout(io.StringIO()) as printed:
                asyncio.run(_until_printed(self.names[name], printed))
            assert printed.getvalue(), name

    def _local(self, text):
        text = ADDRESS.sub(lambda match: f"{LOOPBACK}:{self._port(match[1])}", text)
        text = text.replace(f"@{LOOPBACK} ", f"@{LOOPBACK}:{self._port('1883')} ")
        ours = {f"{LOOPBACK}:{port}" for port in self._ports.values()}
        strange = {"".join(found) for found in ANY_ADDRESS.findall(text)} - ours
        assert not strange, "add its host to ADDRESS"
        return text

    def _port(self, documented):
        return self._ports.setdefault(documented, free_port())

    def _start(self, server):
        self.callback(server.kill)
        return server.start()

    def _serve(self, *command, port=None):
        server = Server(Path(tempfile.mkdtemp(dir=Path.cwd())), port)
        server.command = ["env", f"--chdir={Path.cwd()}", *map(str, command)]
        if port is None:
            server.is_ready = lambda: True
        return self._start(server)

    def _fracwatch(self, name, *words):
        if name == "run":
            self._run(*words)
        elif name == "view":
            port = free_port()
            self._serve(COMMAND, name, *words, "--http", port, port=port)
            assert http_get(f"http://{LOOPBACK}:{port}")[0] == 200
        elif name == "feed":
            if self._daemon is None:
                self._deploy(words[0])
            call(name, *words, "--speed", "0")
        else:
            # The desk's `out` is from a batch replay, which is slow, and which another will only go through.
            if name == "replay" and ("--batch" not in words or "--scheduler" in words):
                shutil.rmtree(_option(words, "--out"), ignore_errors=True)
            call(name, *words)
            if name == "init":
                copy_job(words[0])

    def _run(self, job, *words):
        if self._is_fed:
            shutil.rmtree(_option(words, "--out"), ignore_errors=True)
        if "--seedlink" in words:
            self._seedlink(_option(words, "--seedlink"))
        daemon = DaemonProcess(Path.cwd(), job)
        broker = () if "--broker" in words else ("--broker-port", self._port("1883"))
        daemon.command = [COMMAND, *map(str, ["run", job, *words, "--http", daemon.port, *broker])]
        self._daemon = self._start(daemon)
        assert http_get(daemon.url)[0] == 200

    def _deploy(self, job):
        """Stands in for Docker Compose."""
        broker = self._start(ShippedMosquitto(Path.cwd(), self._port("1883")))
        self._run(job, "--out", "out", "--no-batch", *broker.login("fracwatch"))

    def _seedlink(self, address):
        blocks = Archive(["records"]).blocks(0.1)  # so short that a channel's samples fit one record
        records = [record for block in blocks for record in miniseed(block, RECORD_BYTES)]
        done = threading.Event()

        async def serve():
            async with Ring(4, records).serving(int(address.partition(":")[2])):
                await poll(done.is_set)

        thread = threading.Thread(target=asyncio.run, args=[serve()])
        thread.start()
        self.callback(thread.join)
        self.callback(done.set)

    def _mosquitto_sub(self, *words):
        command = ["stdbuf", "-oL", program("mosquitto_sub", "mosquitto-clients"), *words]
        self._listener = self._serve(*command, "-h", LOOPBACK, "-p", self._port("1883"), "--debug")
        wait_until(lambda: "SUBACK" in self._listener.log, "a subscription")

    def _dask(self, role, *words):
        command = [sys.executable, "-m", "dask", role, *words, "--host", LOOPBACK]
        command += ["--dashboard-address", f"{LOOPBACK}:0"]
        if role == "scheduler":
            self._serve(*command, "--port", self._port("8786"), port=self._port("8786"))
        else:
            self._serve(*command, "--no-nanny")  # whose worker would outlive a kill


def _option(words, flag):
    return words[words.index(flag) + 1]


def _interrupt_once_served(address):
    wait_until(lambda: http_get(f"http://{address}")[0] == 200, "the page")
    signal.raise_signal(signal.SIGINT)


async def _until_printed(function, printed):
    async with asyncio.timeout(COLD):
        await first_of(function(), poll(printed.getvalue))

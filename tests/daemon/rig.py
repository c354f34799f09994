"""The daemon as a user meets it: a process, a broker's clients, and a catalogue."""

import json
import re
import signal
import subprocess
import threading
import time
from collections import defaultdict
from contextlib import contextmanager

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client
from pymseed import DataEncoding, MS3Record, nslc2sourceid

from fracwatch.core.store import Catalog
from fracwatch.core.times import SECOND
from support import COMMAND

from .servers import Server, http_get, wait_until

COLD = 600.0  # s; the first event may have to wait for the compiler


class DaemonProcess(Server):
    """`fracwatch run`, with its HTTP server on `port`."""

    def __init__(self, folder, job, *options, batch=False):
        super().__init__(folder)
        self.out, self.url = folder / "out", f"http://{self.host}:{self.port}"
        options = (*options, "--batch" if batch else "--no-batch")
        self.command = [COMMAND, *map(str, ["run", job, "--out", self.out, "--http", self.port, *options])]

    @property
    def pid(self):
        return self._process.pid

    def drain(self, expect=0):
        self._process.send_signal(signal.SIGTERM)
        assert self._process.wait(COLD) == expect, self.log
        assert "Traceback" not in self.log, self.log

    def metric(self, name):
        return total(http_get(f"{self.url}/metrics")[1], name)

    def problems(self):
        status, text = http_get(f"{self.url}/healthz")
        problems = json.loads(text)["problems"]
        assert status == (503 if problems else 200)
        return problems


def total(exposition, name):
    """The sum of the series whose name and labels begin so."""
    return sum(map(float, re.findall(rf"^{re.escape(name)}(?:\{{\S*)? (\S+)$", exposition, re.MULTILINE)))


@contextmanager
def feeding(job, records, broker, *options):
    """`fracwatch feed` while the block runs. At its end the feed must finish well."""
    command = [COMMAND, *map(str, ["feed", job, *records, "--broker", broker.url, *options])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
            output, _ = process.communicate(timeout=COLD)
            assert process.returncode == 0, output
        finally:
            process.kill()


class Peer:
    """A plain MQTT client, which publishes waveforms and hears all that the daemon says."""

    def __init__(self, broker, job_name):
        self.heard, self.times = defaultdict(list), defaultdict(list)  # by the topic's last level
        self._root, self._subscribed = f"fracwatch/{job_name}", threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2, f"peer{id(self)}", clean_session=False)
        if broker.password:
            client.username_pw_set(broker.username, broker.password)
        if getattr(broker, "ca_file", None):
            client.tls_set(str(broker.ca_file))
        topics = [(f"{self._root}/{name}", 1) for name in ("events", "model", "status", "alerts")]
        client.on_connect = lambda *_: client.subscribe(topics)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, message: self._hear(message)
        client.reconnect_delay_set(0.1, 0.1)
        client.max_inflight_messages_set(0)
        client.connect(broker.host, broker.port)

    def __enter__(self):
        self._client.loop_start()
        wait_until(self._subscribed.is_set, "a subscription")
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def status(self):
        return self.heard["status"][-1] if self.heard["status"] else {}

    @property
    def revisions(self):
        return {(event["event_id"], event["revision"]) for event in list(self.heard["events"])}

    def alerts(self, name):
        return [alert["state"] for alert in list(self.heard["alerts"]) if alert["name"] == name]

    def wait_for_state(self, state):
        wait_until(lambda: self.status.get("state") == state, f"the state {state}", COLD)

    def publish(self, payloads):
        """Returns when the broker has them all."""
        for sent in [self._client.publish(f"{self._root}/waveforms/x", each, qos=1) for each in payloads]:
            sent.wait_for_publish(COLD)

    def _hear(self, message):
        topic = message.topic.rpartition("/")[2]
        self.times[topic].append(time.monotonic())
        self.heard[topic].append(json.loads(message.payload))


def miniseed(block, record_bytes=4096):
    """A miniSEED 2 payload for each channel, as a recorder might write it."""
    template = MS3Record(reclen=record_bytes, encoding=DataEncoding.FLOAT32)
    template.formatversion, template.starttime, template.samprate = 2, block.start, block.rate
    for channel, samples in zip(block.channels, block.samples, strict=True):
        codes = ("XX", channel, "", "GPZ") if channel.isdecimal() else channel.split(".")
        template.sourceid = nslc2sourceid(*codes)
        yield b"".join(template.generate(np.ascontiguousarray(samples, np.float32), "f"))


def disordered(blocks, seconds, seed=0):
    """Their payloads, a fifth of them twice, each delayed by up to so many seconds."""
    random = np.random.default_rng(seed)
    timed = [
        (block.start + round(random.uniform(0, seconds) * SECOND), payload)
        for block in blocks
        for payload in miniseed(block)
        for _ in range(1 + (random.random() < 0.2))
    ]
    return [payload for _, payload in sorted(timed)]


def contents(out, tables=("events", "picks", "splits", "triggers")):
    """Every row of every revision, as text in which NaN equals itself."""
    catalog = Catalog(out)
    return {name: sorted(map(repr, _rows(catalog.history(name)))) for name in tables}


def places(out):
    """The current events, without their ids and revisions."""
    return [(event.kind, event.origin_time, event.position) for event in Catalog(out).events()]


def revisions(out):
    return {(row["event_id"], row["revision"]) for row in _rows(Catalog(out).history())}


def _rows(table):
    columns = [
        each.cast("int64") if str(each.type).startswith("timestamp") else each for each in table.columns
    ]
    return [
        dict(zip(table.column_names, row, strict=True))
        for row in zip(*(column.to_pylist() for column in columns), strict=True)
    ]

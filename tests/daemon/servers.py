"""Real servers for the tests, each on a free loopback port and in a folder of its own."""

import atexit
import getpass
import json
import os
import shutil
import socket
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import pytest

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
LOOPBACK = "127.0.0.1"
DEADLINE = 90.0  # s; only a failing test waits this long

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(name, package):
    """The path of a program. Without it the test is skipped, or fails in CI."""
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"{name} is not installed; Debian has it in the package {package}"
        )
    return path


def free_port():
    """It stays bound, so the system gives it to no other test. A server can still listen on it."""
    holder = socket.socket()
    atexit.register(holder.close)
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((LOOPBACK, 0))
    return holder.getsockname()[1]


def wait_until(condition, what, deadline=DEADLINE):
    """The first true value of `condition()`."""
    give_up = time.monotonic() + deadline
    while not (value := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def http_get(url):
    """The status and the text; status 0 while nothing answers."""
    try:
        with _DIRECT.open(url, timeout=DEADLINE) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError as error:
        return 0, str(error)


class Server:
    """A program that can be stopped, and started again on the same port."""

    host = LOOPBACK

    def __init__(self, folder, port=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port = folder, port or free_port()
        self.command = []
        self._process = None

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.folder
            )
        wait_until(lambda: self._process.poll() is not None or self.is_ready(), self.command[0])
        assert self._process.poll() is None, self.log
        return self

    def stop(self):
        """Lets it save its state, and waits for it to end."""
        if self._process:
            self._process.terminate()
            self._process.wait(DEADLINE)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def is_ready(self):
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0


class Mosquitto(Server):
    """With a `password` it admits only `username`. With `tls`, clients must trust `ca_file`."""

    username = "fracwatch"

    def __init__(self, folder, *, persistence=False, queue_limit=None, password=None, tls=False):
        super().__init__(folder)
        self.password, self.ca_file = password, None
        self.url = f"{'mqtts' if tls else 'mqtt'}://{self.host}:{self.port}"
        self.command = [program("mosquitto", "mosquitto"), "-c", str(folder / "mosquitto.conf")]
        settings = [
            f"user {getpass.getuser()}",  # root would otherwise become a user who cannot see the folder
            f"listener {self.port} {self.host}",
            "set_tcp_nodelay true",
            *(self._require_password() if password else ["allow_anonymous true"]),
        ]
        if persistence:
            settings += ["persistence true", f"persistence_location {folder}/"]
        if queue_limit is not None:
            settings.append(f"max_queued_messages {queue_limit}")
        if tls:
            settings += self._certify()
        (folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")

    def _require_password(self):
        passwords = self.folder / "passwords"
        command = [program("mosquitto_passwd", "mosquitto"), "-c", "-b", passwords]
        subprocess.run([*command, self.username, self.password], check=True, capture_output=True)
        return ["allow_anonymous false", f"password_file {passwords}"]

    def _certify(self):
        self.ca_file, key = self.folder / "certificate.pem", self.folder / "key.pem"
        request = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
        names = ["-subj", "/CN=localhost", "-addext", f"subjectAltName=DNS:localhost,IP:{self.host}"]
        command = [program("openssl", "openssl"), *request.split(), *names]
        subprocess.run([*command, "-keyout", key, "-out", self.ca_file], check=True, capture_output=True)
        return [f"certfile {self.ca_file}", f"keyfile {key}"]


class ShippedMosquitto(Server):
    """The broker of deploy/ with new secrets, changed only to stay on loopback and with the present user."""

    def __init__(self, folder, port=None):
        super().__init__(folder, port)
        path = os.pathsep.join([str(Path(program("mosquitto", "mosquitto")).parent), os.environ["PATH"]])
        copy = shutil.copytree(DEPLOY, folder / "deploy", ignore=shutil.ignore_patterns("secrets"))
        subprocess.run([copy / "make-secrets.sh"], check=True, capture_output=True)
        self.secrets, settings = copy / "secrets", copy / "mosquitto/mosquitto.conf"
        before, after = settings.read_text().split("listener 1883\n")
        settings.write_text(f"{before}user {getpass.getuser()}\nlistener {self.port} {self.host}\n{after}")
        self.command = ["env", f"PATH={path}", "sh", copy / "mosquitto/start.sh", self.secrets]

    def login(self, user):
        """The options by which a command logs in."""
        url = f"mqtt://{user}@{self.host}:{self.port}"
        return ["--broker", url, "--password-file", self.secrets / f"mqtt_{user}"]


class Prometheus(Server):
    """Scrapes `target`, a HOST:PORT, as the job `fracwatch`, and evaluates the `rules` files."""

    def __init__(self, folder, target, *, rules=()):
        super().__init__(folder)
        self.url = f"http://{self.host}:{self.port}"
        settings = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(path) for path in rules],
            "scrape_configs": [{"job_name": "fracwatch", "static_configs": [{"targets": [target]}]}],
        }
        (folder / "prometheus.yml").write_text(json.dumps(settings))
        self.command = [
            program("prometheus", "prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address={self.host}:{self.port}",
        ]

    def is_ready(self):
        return http_get(f"{self.url}/-/ready")[0] == 200

    def ask(self, endpoint, **parameters):
        """The data that an endpoint of the HTTP API answers with."""
        status, text = http_get(f"{self.url}/api/v1/{endpoint}?{urllib.parse.urlencode(parameters)}")
        assert status == 200, f"{parameters}: {text}"
        return json.loads(text)["data"]

    def query(self, expression):
        """The present value of each series that a PromQL expression gives."""
        return [float(series["value"][1]) for series in self.ask("query", query=expression)["result"]]

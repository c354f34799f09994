"""Where a broker is, and how to be let in."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..core.errors import InputError

USERNAME_VARIABLE = "FRACWATCH_MQTT_USERNAME"
PASSWORD_VARIABLE = "FRACWATCH_MQTT_PASSWORD"
PASSWORD_FILE_VARIABLE = "FRACWATCH_MQTT_PASSWORD_FILE"

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """An MQTT broker. Its text forms never show the password."""

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    is_embedded: bool = False  # that one speaks only MQTT 3.1.1

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @classmethod
    def from_url(
        cls,
        url: str,
        *,
        password_file: Path | None = None,
        ca_file: Path | None = None,
        cert_file: Path | None = None,
        key_file: Path | None = None,
    ) -> "Broker":
        """The broker at `mqtt://[USER@]HOST[:PORT]`, or `mqtts://…` for TLS.

        What is not given of the user and password is taken from the environment. `ca_file` stands in for
        the system's certificate authorities; `cert_file` and `key_file` identify this client.
        """
        # A URL may hold a secret by mistake, so no message repeats it.
        try:
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port or _PORTS[parts.scheme]
            if not host or parts.scheme not in _PORTS or parts.path.strip("/") or parts.query:
                raise ValueError
            host.encode("idna")
        except (ValueError, KeyError):
            raise InputError(
                "--broker must look like mqtt://HOST:1883, or mqtts://HOST:8883 for TLS"
            ) from None
        if parts.password is not None:
            raise InputError(
                "--broker holds a password, which every user of this machine could read; "
                f"put it in {PASSWORD_VARIABLE} or a --password-file"
            )
        username = unquote(parts.username or "") or os.environ.get(USERNAME_VARIABLE) or None
        password = _read_password(password_file)
        if password and not username:
            raise InputError(
                f"the broker's password has no user; write mqtt://USER@HOST or set {USERNAME_VARIABLE}"
            )
        if parts.scheme == "mqtts":
            return cls(host, port, username, password, _tls_context(ca_file, cert_file, key_file))
        if ca_file or cert_file or key_file:
            raise InputError("certificates are given, but --broker asks for no TLS; begin it with mqtts://")
        return cls(host, port, username, password)


def _read_password(path: Path | None) -> str | None:
    if not (named := path or os.environ.get(PASSWORD_FILE_VARIABLE)):
        return os.environ.get(PASSWORD_VARIABLE) or None
    try:
        return Path(named).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "it is not text")
        raise InputError(f"{named}: cannot be read ({cause}); name a file that holds the password") from None


def _tls_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: cannot be used ({error.strerror}); give a PEM certificate") from None
    if key_file and not cert_file:
        raise InputError("--key-file needs the --cert-file that it belongs to; give both")
    try:
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        raise InputError(
            f"{cert_file}: cannot be used ({error.strerror}); "
            "give a PEM certificate, and its key without a passphrase as --key-file"
        ) from None
    return context

"""Where the broker is, how to log in, and the topics. Topics are made of numbers, so no name can bend one."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..deployment import Deployment
from ..errors import InputError

PASSWORD_VARIABLE = "LADA_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


def trace_topic(network_id: int, address: int | None = None) -> str:
    """One node's, or the filter for all."""
    return f"lada/{network_id:d}/{'+' if address is None else format(address, 'd')}/trace"


def command_topic(network_id: int) -> str:
    return f"lada/{network_id:d}/command"


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None  # None: the system's authorities
    embedded: bool = False  # in this process

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        """The URL is never quoted in a message, as it may hold a password."""
        try:
            parts = urlsplit(url if "://" in url else "mqtt://" + url)
            if not parts.hostname or parts.port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
                raise ValueError
            parts.hostname.encode("idna")
            username, password = (unquote(text) if text else None for text in (parts.username, parts.password))
            return cls(parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts", username, password)
        except (ValueError, KeyError):
            raise InputError("--mqtt: write mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS") from None

    @classmethod
    def of(cls, deployment: Deployment, url: str | None, ca_file: Path | None = None) -> "BrokerAddress | None":
        """The broker at `url`, or else the deployment's. Its login is not offered to some other broker unasked."""
        table = deployment.mqtt
        own = cls.parse(table.url) if table else None
        address = cls.parse(url) if url else own
        if address is None:
            return None
        if table and own and own.url == address.url:
            address = replace(address, username=address.username or table.username)
        if table and table.ca_file and not ca_file:
            address = replace(address, ca_file=deployment.beside(table.ca_file))
        if ca_file and not address.tls:
            raise InputError(f"--ca-file is for TLS, and {address.url} has none; write mqtts://")
        return replace(address, ca_file=ca_file or address.ca_file).with_password(deployment)

    def with_password(self, deployment: Deployment) -> "BrokerAddress":
        if not self.username or self.password:
            return self
        password = os.environ.get(PASSWORD_VARIABLE)
        if password is None and deployment.secrets_path.exists():
            password = deployment.secrets.mqtt_password
        return replace(self, password=password)

    @property
    def url(self) -> str:
        """Without the login."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

"""An MQTT broker inside this process, for users who have none."""

import asyncio
import hmac
import logging
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from amqtt.broker import Broker  # type: ignore[import-untyped]
from amqtt.errors import BrokerError  # type: ignore[import-untyped]
from amqtt.plugins.base import BaseAuthPlugin  # type: ignore[import-untyped]
from amqtt.session import Session  # type: ignore[import-untyped]

from ..deployment import Deployment
from ..errors import InputError, RunError
from .address import PASSWORD_VARIABLE, BrokerAddress


class OneLogin(BaseAuthPlugin):  # type: ignore[misc]
    """Admits anybody if it has no user name, and else only that user."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Session) -> bool:
        given, wanted = (f"{who.username}\0{who.password}".encode() for who in (session, self.config))
        return not self.config.username or hmac.compare_digest(given, wanted)


def listening_address(deployment: Deployment, url: str | None) -> BrokerAddress:
    """Loopback unless `url` says otherwise, with the port and the login that the nodes were given."""
    table = deployment.mqtt
    port = BrokerAddress.parse(table.url if table else "localhost").port
    address = BrokerAddress.parse(url) if url else BrokerAddress("127.0.0.1", port)
    address = replace(address, username=address.username or (table.username if table else None))
    if not address.username and address.host not in ("127.0.0.1", "::1", "localhost"):
        print(f"note: anyone who can reach {address.url} can read and forge traces; set a user name", file=sys.stderr)
    return address.with_password(deployment)


def own_way_in(address: BrokerAddress) -> BrokerAddress:
    """A wildcard is an address to listen at, but not one to connect to."""
    return replace(address, host={"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host), embedded=True)


@contextmanager
def embedded_broker(address: BrokerAddress) -> Iterator[None]:
    """Listens at the address until the block ends, and asks for its login if it has one."""
    if address.tls:
        raise InputError("--broker has no TLS; write mqtt://, or run a broker such as mosquitto")
    if address.username and not address.password:
        raise InputError(f"--broker: the user needs a password; set {PASSWORD_VARIABLE} or the secrets' mqtt_password")
    for name in ("amqtt", "transitions", "asyncio"):  # they log a traceback for each client that vanishes
        logging.getLogger(name).setLevel(logging.CRITICAL)
    started: Future[None] = Future()
    closing = threading.Event()
    thread = threading.Thread(target=asyncio.run, args=(_serve(address, started, closing),), daemon=True)
    thread.start()
    try:
        started.result()
    except BrokerError as error:
        code = getattr(error.__cause__, "errno", None) or 0
        raise RunError(
            f"{address.url}: cannot listen there ({os.strerror(code) if code > 0 else error.__cause__}); if a broker "
            "is running already, leave out --broker, or else choose another address with --mqtt"
        ) from None
    try:
        yield
    finally:
        closing.set()
        thread.join(5)


async def _serve(address: BrokerAddress, started: Future[None], closing: threading.Event) -> None:
    login = {"username": address.username or "", "password": address.password or ""}
    listener = {"type": "tcp", "bind": address.url.removeprefix("mqtt://")}
    try:
        broker = Broker({"listeners": {"default": listener}, "plugins": {f"{__name__}.OneLogin": login}})
        await broker.start()
    except Exception as error:
        started.set_exception(error)
        return
    started.set_result(None)
    while not closing.is_set():
        await asyncio.sleep(0.1)
    with suppress(TimeoutError):
        await asyncio.wait_for(broker.shutdown(), 2)

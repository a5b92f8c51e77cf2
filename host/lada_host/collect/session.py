"""What `collect`, `relay` and `send` set up alike: their links, and a clean stop on a signal."""

import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from ..deployment import Deployment
from ..errors import InputError
from .address import BrokerAddress, trace_topic
from .link import Inbox, Link
from .mqtt_link import MqttLink
from .serial_link import SerialLink


@contextmanager
def open_links(
    deployment: Deployment, ports: Sequence[str], broker: BrokerAddress | None, inbox: Inbox, patient: bool = False
) -> Iterator[list[Link]]:
    if not ports and not broker:
        raise InputError(f"give --serial PORT or --mqtt URL; {deployment.path} names no broker")
    distinct = {os.path.realpath(path): path for path in ports}.values()
    links: list[Link] = [SerialLink(path, inbox, patient) for path in distinct]
    if broker:  # first, as it may take seconds, in which a port's bytes would only pile up
        links.insert(0, MqttLink(broker, deployment.network_id, trace_topic(deployment.network_id), inbox, patient))
    with ExitStack() as stack:
        try:
            yield [stack.enter_context(link) for link in links]
        finally:
            for link in links:  # all at once, so that their waits overlap
                link.closing.set()


@contextmanager
def until_signalled() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM set the event, so that no transaction is cut short."""
    stop = threading.Event()
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

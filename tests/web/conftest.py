from contextlib import ExitStack

import pytest

from pndev import Device
from pndev.web import WebServer
from tests.support import DEVICE_IP, DEVICE_NAME, PATIENCE
from tests.web.site import MODEL, PROJECT, SLOTS


@pytest.fixture
def serve():
    """Serves devices on a free port of loopback."""
    with ExitStack() as stack:
        yield lambda *devices, **options: stack.enter_context(WebServer(devices, 0, **options))


@pytest.fixture
def idle():
    """A device that is never started, and so needs no network."""
    return Device(MODEL, "unused", name=DEVICE_NAME, slots=SLOTS)


@pytest.fixture
def live(cable, plc, cleanup, serve):
    """A server's URL, its device, and the PLC's connection to that."""
    device = Device(MODEL, cable[1], name=DEVICE_NAME, ip=DEVICE_IP, persist=False, snmp=None)
    server = serve(device)
    cleanup.enter_context(device)
    link = plc.connect(plc.find(DEVICE_NAME), PROJECT)
    device.wait_connected(PATIENCE)
    return server.url, device, link

"""One set of tests on both buses: pyprofibus and profinet-py each read our file and are the PLC."""

import importlib.util
import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest

from pndev import ConfigError, Device, State
from pndev.devices.ioab103 import MODEL, Drive
from pndev.gsdml import write
from pndev.profibus import ProfibusDevice, gsd
from pndev.web import WebServer
from tests.ioab103 import manual
from tests.ioab103.manual import RUN, telegram, words_of
from tests.support import DEVICE_NAME, PLC_IP, eventually, missing
from tests.support.processes import Processes, ProfinetPy

HERE = SimpleNamespace(run=lambda start: start())  # no network namespace is needed


def pyprofibus(processes):
    if not importlib.util.find_spec("pyprofibus"):
        missing("pyprofibus is not installed")
    script = Path(__file__).with_name("pyprofibus_peer.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return processes.start(HERE, sys.executable, script, kind=ProfinetPy, **pipes)


class Plc:
    where = {}  # noqa: RUF012

    def send(self, *words, pkw=""):
        self.peer("set_outputs", data=telegram(self.ppo, *words, pkw=pkw).hex(), **self.where)

    def inputs(self):
        return bytes.fromhex(eventually(lambda: self.peer("inputs", **self.where)))

    def words(self):
        return words_of(self.ppo, self.inputs())

    def expect(self, request, reply, *words):
        self.send(*words, pkw=request)
        eventually(lambda: self.inputs()[:8] == bytes.fromhex(reply))


class Profibus(Plc):
    def __init__(self, request, folder, stack):
        self.device = stack.enter_context(ProfibusDevice("ioab103", "pty:", persist=False))
        self.peer = pyprofibus(stack.enter_context(Processes(folder)))
        self.file = str(gsd.save(MODEL, folder))

    def connect(self, ppo, mapping=None, **options):
        self.ppo = ppo
        options["parameters"] = None if mapping is None else mapping.hex()
        size, port = len(telegram(ppo)), self.device.port
        return self.peer("connect", port=port, gsd=self.file, module=ppo, size=size, **options)


class Profinet(Plc):
    where = {"slot": 1}  # noqa: RUF012

    def __init__(self, request, folder, stack):
        self.device = request.getfixturevalue("start_device")("ioab103")
        near = request.getfixturevalue("cable")[0]
        self.peer = request.getfixturevalue("processes").profinet_py(near, PLC_IP)
        self.file = str(write.save(MODEL, folder))
        self.peer("find", name=DEVICE_NAME)

    def connect(self, ppo, mapping=None):
        self.ppo = ppo
        records = [(1, 1, 1, mapping.hex())] if mapping else []
        self.peer("connect", gsdml=self.file, slots={"1": ppo}, records=records)


@pytest.fixture(params=[Profibus, Profinet])
def plc(request, tmp_path):
    with ExitStack() as stack:
        yield request.param(request, tmp_path, stack)


on_profibus = pytest.mark.parametrize("plc", [Profibus], indirect=True)


def test_the_manuals_pkw_pairs_and_fault_records(plc):
    drive = Drive(plc.device)
    plc.connect("PPO1")
    for request, reply in manual.PAIRS:
        plc.expect(request, reply, 0, 0x25)
    assert drive["F0.29"] == 0x16
    drive.fault(12)
    plc.expect(manual.READ_RECORD, "10 DE 00 00 00 00 00 8C")
    assert plc.words()[0] & 0xC000 == manual.FAULT
    plc.send(manual.RESET)
    eventually(lambda: not plc.words()[0] & manual.FAULT)
    drive.warn(36)
    plc.expect(manual.READ_RECORD, "10 DE 00 00 00 00 00 64")
    assert plc.words()[0] & 0xC000 == manual.WARNING


@pytest.mark.parametrize("ppo", manual.SIZES)
def test_the_drive_reaches_its_set_point(plc, ppo):
    device = plc.device
    assert device.lamps["Net"] == "off"
    plc.connect(ppo)
    plc.send(RUN, 500, 200, 200)
    eventually(lambda: plc.words()[:2] == (0x3217, 500))
    slot = device.slots[1]
    assert slot.module.name == ppo
    assert (slot.outputs["run"], slot.inputs["at_set_point"], slot.inputs["pzd2"]) == (1, 1, 500)
    assert Drive(device).frequency == 5.0
    lamps = {name: device.lamps[name] for name in ("Net", "Run")}
    assert lamps == {"Net": "green", "Run": "blinking green, 1 Hz"}


def test_a_wrong_mapping_blinks_and_stays_in_data_exchange_and_is_forgotten(plc):
    device = plc.device
    plc.connect("PPO4", manual.mapping(reads=(0xD100, 0xD149, 0xD000)))
    plc.send(RUN, 500)
    eventually(lambda: plc.words()[:4] == (0x3217, 2, 0, 500))
    assert (device.lamps["Net"], device.lamps["Run"]) == ("green", "blinking green, 2 Hz")
    assert device.slots[1].parameters["RdPZD3"] == 0xD149
    plc.peer("fall_silent")
    device.disconnect()
    eventually(lambda: device.lamps["Run"] == "blinking green, 1 Hz")
    plc.connect("PPO4", b"")
    plc.send(RUN, 600)
    eventually(lambda: plc.words()[:4] == (0x3217, 600, 0, 0))


def test_an_unreachable_inverter_and_a_lost_master(plc):
    device, drive = plc.device, Drive(plc.device)
    plc.connect("PPO3", **({"watchdog_ms": 1500} if isinstance(plc, Profibus) else {}))
    plc.send(RUN, 500)
    with drive.unreachable():
        eventually(lambda: plc.words() == (0xC022, 0))
        assert (device.lamps["TX"], device.lamps["RX"]) == ("blinking green", "off")
    eventually(lambda: plc.words() == (0x3217, 500))
    plc.peer("fall_silent")
    eventually(lambda: drive.frequency == 0 and device.lamps["Net"] == "blinking green")
    assert device.state is State.WAITING


@on_profibus
def test_the_gsd_holds_the_default_mapping(plc):
    assert plc.connect("PPO5") == manual.mapping().hex()


@on_profibus
@pytest.mark.parametrize("baud", [9600, 187500, 1500000])
def test_a_master_that_is_set_to_another_rate(plc, baud):
    plc.connect("PPO3", baud=baud)
    eventually(lambda: plc.words() == (0x1041, 0))


@on_profibus
@pytest.mark.parametrize(
    ("mistake", "seen", "unseen"),
    [
        ({"identifiers": [0xF3, 0xF2]}, "faulty configuration", "faulty parameterization"),
        ({"ident": 0x0714}, "faulty parameterization", "faulty configuration"),
        ({"mapping": b"\xd0\x00"}, "faulty parameterization", "faulty configuration"),
    ],
)
def test_a_wrong_project_is_refused_with_its_diagnosis(plc, mistake, seen, unseen):
    plc.connect("PPO1", **mistake)
    eventually(lambda: seen in plc.peer("errors"))
    assert unseen not in plc.peer("errors")
    assert plc.peer("inputs") is None
    eventually(lambda: plc.device.lamps["Net"] == "blinking green")


@on_profibus
def test_noise_on_the_line_keeps_the_master_in_data_exchange(plc):
    plc.connect("PPO1")
    plc.expect(*manual.PAIRS[2])
    states = []
    plc.device.on_state(states.append)
    plc.peer("disturb", port=plc.device.port)
    for value in range(1, 11):
        plc.expect(f"20 F105 00 {value:08x}", f"10 F105 00 {value:08x}")
    assert plc.peer("disturb", port=plc.device.port) > 20 and plc.device.counters["dropped"]
    assert (states, plc.device.state) == ([], State.RUN)


def test_mistakes_with_the_built_in_inverter():
    device = Device("ioab103", "none")
    drive = Drive(device)
    with pytest.raises(KeyError, match=r"no F0\.58"):
        drive["F0.58"]
    with pytest.raises(ConfigError, match="0 to 65535"):
        drive["D0.01"] = -1
    with pytest.raises(ConfigError, match="1 to 63"):
        drive.fault(64)
    with pytest.raises(ConfigError, match="only an ioab103"):
        Drive(Device("loopback", "none"))


def test_the_page_gets_the_drives_values_and_lamps(plc):
    with WebServer([plc.device], "127.0.0.1:0") as server:
        plc.connect("PPO2")
        plc.send(RUN, 1234)
        eventually(lambda: plc.words()[:2] == (0x3217, 1234))
        url = f"{server.url.rstrip('/')}/api/v1/devices/{plc.device.name}"
        with build_opener(ProxyHandler({})).open(url, timeout=20) as response:
            shown = json.load(response)
    assert shown["lamps"]["Net"] == "green"
    slot = next(slot for slot in shown["slots"] if slot["module"] == "PPO2")
    values = slot["inputs"]["values"]
    assert (values["at_set_point"], values["pzd2"]) == (True, 1234)

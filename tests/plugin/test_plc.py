"""What a program on our controller sees, through the plug-in's own fixtures."""

import threading

import pytest

from pndev import ConfigError, PndevError, RecordError, WaitTimeout
from tests.faults.conftest import MODEL
from tests.support import PATIENCE, eventually

SLOTS = {1: "sensors", 2: "motor"}

pytestmark = pytest.mark.usefixtures("network")  # which skips where there are no rights


def test_a_program_joins_two_devices(pndev_device, pndev_plc):
    left, right = (pndev_device(MODEL, name=name, slots=SLOTS) for name in ("left", "right"))

    def program(plc):
        plc["right"][2].outputs["count"] = plc["left"][1].inputs["level"]

    pndev_plc.run(program)
    sent = left.slots[1].inputs.send("level", 42)
    assert right.slots[2].outputs.reaction_time("count", 42, after=sent, timeout=PATIENCE) > 0
    assert left.slots[2].outputs["count"] == 0 and not pndev_plc.real


def test_a_program_sees_each_fault(pndev_device, pndev_plc):
    device, alarms = pndev_device(MODEL, slots=SLOTS), []
    device.slots[1].inputs["level"] = 3
    from_the_start = device.faults.wire_break(1)
    pndev_plc.run(lambda plc: alarms.extend(plc["cell"][1].process_alarms), watchdog=0.5)
    station = pndev_plc["cell"]
    sensors, motor = station[1], station[2]
    eventually(lambda: sensors.faulty and sensors.inputs["level"] == 3 and motor.valid)
    assert not motor.faulty
    from_the_start.undo()
    eventually(lambda: not sensors.faulty)
    with device.faults.bad_status(1):
        eventually(lambda: not sensors.valid and sensors.inputs["level"] == 0)
    with device.faults.pulled_module(2):
        eventually(lambda: not motor.valid)
    device.faults.process_alarm(1, b"hi")
    eventually(lambda: alarms == [b"hi"])
    sensors.write_record(7, b"ab")
    assert sensors.read_record(7) == b"ab"
    with device.faults.refused_record(1, 7), pytest.raises(RecordError) as refusal:
        sensors.read_record(7)
    assert refusal.value.code == RecordError.ACCESS_DENIED
    with device.faults.station_failure():
        eventually(lambda: not station.connected)
    eventually(lambda: station.connected and sensors.valid)


def test_mistakes_are_named(pndev_device, pndev_plc):
    with pytest.raises(PndevError, match=r"call pndev_device\(\) before"):
        pndev_plc.run()
    device = pndev_device(MODEL)
    with pytest.raises(ConfigError, match="would share the name"):
        pndev_device(MODEL)
    with pytest.raises(ConfigError, match="slots="):
        pndev_plc.run()
    device.plug(1, "sensors")
    with pytest.raises(ConfigError, match="a cycle of 3 ms does not exist"):
        pndev_plc.run(cycle=0.003)
    with pytest.raises(ConfigError, match=r"write 0\.008 for 8 ms"):
        pndev_plc.run(cycle=8)
    with pytest.raises(ConfigError, match="watchdog is in seconds"):
        pndev_plc.run(watchdog=100)
    with pytest.raises(ConfigError, match="no async and no yield"):
        pndev_plc.run(lambda plc: (yield))
    with pytest.raises(ConfigError, match="without its brackets"):
        pndev_plc.run(True)
    device.accepting = False
    with pytest.raises(WaitTimeout, match="no PLC connected to cell"):
        pndev_plc.run(timeout=0.2)
    with pytest.raises(KeyError, match="did you mean 'cell'"):
        pndev_plc["cel"]
    with pytest.raises(PndevError, match="runs already"):
        pndev_device(MODEL, name="late")
    sensors = pndev_plc["cell"][1]
    with pytest.raises(TypeError, match="only reads inputs"):
        sensors.inputs["level"] = 1
    for target in (sensors, sensors.outputs):
        with pytest.raises(AttributeError, match=r"write outputs\["):
            target.level = 1


def test_a_program_that_raises_ends_a_wait_with_no_timeout(pndev_device, pndev_plc):
    device = pndev_device(MODEL, slots=SLOTS)
    pndev_plc.run(lambda plc: 1 / (plc["cell"][1].inputs["level"] - 5))
    device.slots[1].inputs["level"] = 5
    with pytest.raises(PndevError, match="program raised ZeroDivisionError"):
        device.slots[2].outputs.wait_for("count", 1)
    with pytest.raises(PndevError, match="program raised"):
        pndev_plc._raise_crash()  # or the plug-in would fail this test


def test_a_program_with_a_loop_of_its_own_is_named(pndev_device, pndev_plc, monkeypatch):
    monkeypatch.setattr("pndev.testing.plc._LONG_SCAN", 0)
    device, release = pndev_device(MODEL, slots=SLOTS), threading.Event()
    device.accepting = False
    with pytest.raises(WaitTimeout):
        pndev_plc.run(lambda plc: release.wait(PATIENCE), timeout=0)
    eventually(lambda: "drop its own loop" in pndev_plc._why_not("cell", device))
    release.set()

"""Controllers reach data exchange with vendors' devices, on a private network."""

import os
from pathlib import Path

import pytest

from pndev import Device, State
from pndev.gsdml.read import load
from pndev.wire.records import Index
from tests.gsdml.samples import project_of
from tests.support import DEVICE_IP, DEVICE_NAME, PLC_IP, eventually

FOLDER = os.environ.get("PNDEV_FIELD_DATA")
FILES = sorted(Path(FOLDER, "gsdml").glob("*.xml")) if FOLDER else []
OPTIONS = {"name": DEVICE_NAME, "ip": DEVICE_IP, "persist": False}


def pattern(size, seed):
    return bytes((seed + n) % 255 + 1 for n in range(size))


def with_data(point):
    """The change to the default project that gives it data, if it has none."""
    if any(part.submodule.inputs or part.submodule.outputs for part in point.project()):
        return {}
    for entry in point.modules:
        free = [slot for slot in entry.module.slots if slot not in point.defaults]
        parts = [choice.submodule for choice in entry.choices if choice.default]
        if free and any(sub.inputs or sub.outputs for sub in parts):
            return {free[0]: entry.id}
    return {}


def exchange(device, link):
    parts = link.project.parts
    assert [(sub.slot, sub.subslot) for sub in device.slots] == [part.key for part in parts]
    inputs, outputs = {}, {}
    for number, part in enumerate(parts):
        if size := part.submodule.input_size:
            inputs[part.key] = (pattern(size, number), True)
            device.slots[part.key].inputs.write(inputs[part.key][0])
        if size := part.submodule.output_size:
            outputs[part.key] = (pattern(size, number + 9), True)
            link.set_outputs(part.key, outputs[part.key][0])
    link.wait(lambda: {key: link.inputs(key) for key in inputs} == inputs, 20, "the inputs")
    eventually(lambda: {key: device.slots[key].outputs.read() for key in outputs} == outputs)
    eventually(lambda: device.state is State.RUN)


@pytest.mark.parametrize(
    "path", [Path(__file__).with_name("mixer.xml"), *FILES], ids=lambda p: p.stem
)
def test_every_access_point_exchanges_data(path, cable, plc, cleanup, caplog):
    gsdml = load(path)
    device = cleanup.enter_context(Device.from_gsdml(path, cable[1], **OPTIONS))
    found = plc.find(DEVICE_NAME)
    for point in gsdml.access_points:
        project = project_of(point, with_data(point), cycle=0.004)
        with plc.connect(found, project) as link:
            assert not link.differences, point.id
            exchange(device, link)
            # Access points that look the same in a Connect cannot be told apart.
            twins = [
                other.model.identity.order_id.encode()[:20].ljust(20)
                for other in gsdml.access_points
                if other.head.module.ident == point.head.module.ident
            ]
            head = next(p for p in project.parts if p.module is point.head.module)
            assert link.read(head.key, Index.IM0)[8:28] in twins, point.id
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    needs = {need for point in gsdml.access_points for need in point.unsupported}
    named = [line for line in warnings if "cannot play" in line]
    assert len(named) == bool(needs)
    assert all(need in named[0] for need in needs)


@pytest.mark.parametrize(
    "part", ["Advantech", "ET200AL", "ur-UR", "HILSCHER", "RT-Labs", "cognex", "aventics"]
)
def test_profinet_py_exchanges_data(part, field_data, cable, cleanup, processes):
    (path,) = (field_data / "gsdml").glob(f"*{part}*")
    point = load(path).access_point()
    device = cleanup.enter_context(Device.from_gsdml(path, cable[1], **OPTIONS))
    peer = processes.profinet_py(cable[0], PLC_IP)
    peer("find", name=DEVICE_NAME)
    slots = {slot: entry.id for slot, entry in point.defaults.items()} | with_data(point)
    peer("connect", gsdml=str(path), slots=slots)
    carriers = [sub for sub in device.slots if sub.inputs.size or sub.outputs.size]
    assert carriers
    for sub in carriers:
        place = {"slot": sub.slot, "subslot": sub.subslot}
        if data := pattern(sub.inputs.size, sub.slot):
            sub.inputs.write(data)
            eventually(lambda: peer("inputs", **place) == data.hex())  # noqa: B023
        if data := pattern(sub.outputs.size, sub.slot + 9):
            peer("set_outputs", data=data.hex(), **place)
            eventually(lambda: sub.outputs.read() == (data, True))  # noqa: B023
    peer("release")

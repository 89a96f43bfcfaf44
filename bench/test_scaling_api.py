"""The Python API and the page, at the usual size and at ten times that."""

import json

import pytest

from bench.report import measured
from bench.scaling import scaling
from pndev import Device, Identity, Model, Module, Submodule, Value
from pndev.web import values, views


def device_with(slots=1, names=4):
    data = [Value(f"value {number}") for number in range(names)]
    module = Module(2, "m", [Submodule(1, "s", inputs=data, outputs=data)], slots=range(1, 1000))
    model = Model("m", Identity(product="M", device_id=1), [module])
    return Device(model, "unused", slots=dict.fromkeys(range(1, slots + 1), "m"))


def make_slots(count):
    return lambda: device_with(slots=count)


def write_each_slot(count):
    device = device_with(slots=count)

    def work():
        for slot in range(1, count + 1):
            device.slots[slot].inputs["value 0"] = 1

    return work


def set_from_json(count):
    device, wishes = device_with(names=count), {f"value {n}": 1 for n in range(count)}
    return lambda: values.set_inputs(device, {"1": wishes})


def show(count):
    device = device_with(slots=count)
    return lambda: json.dumps(views.details(device))


def read_history(count):
    outputs = device_with().slots[1].outputs
    for number in range(count):
        outputs._update(number.to_bytes(4, "little"))
    return lambda: outputs.history("value 0")


def begin_and_clear_faults(count):
    device = device_with()

    def work():
        for channel in range(count):
            device.faults.wire_break(1, channel)
        device.faults.clear()

    return work


JOBS = {
    "a device with this many slots": (32, make_slots),
    "a value written in each slot": (32, write_each_slot),
    "values set from JSON": (100, set_from_json),
    "slots shown as JSON": (32, show),
    "changes read from the history": (1000, read_history),
    "faults begun and cleared": (20, begin_and_clear_faults),
}


@measured
@pytest.mark.parametrize("job", JOBS)
def test_scaling(benchmark, report, job):
    scaling(benchmark, report, job, *JOBS[job])

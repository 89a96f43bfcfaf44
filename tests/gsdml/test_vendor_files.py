import os
from pathlib import Path

import pytest

from pndev.gsdml.read import load
from tests.gsdml.samples import refused, run_peer

FOLDER = os.environ.get("PNDEV_FIELD_DATA")
FILES = sorted(Path(FOLDER, "gsdml").glob("*.xml")) if FOLDER else []
pytestmark = pytest.mark.skipif(not FOLDER, reason="set PNDEV_FIELD_DATA to read vendors' files")
every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)

CATALOGS = """
import json, sys
from profinet.gsdml import load_gsdml
def describe(device):
    items = [*device.daps, *device.modules.values()]
    subs = [*device.submodule_catalog.values(), *(s for i in items for s in i.submodules)]
    return {
        "ids": [device.vendor_id, device.device_id],
        "points": {i.id: i.module_ident for i in device.daps},
        "network": {i.id: [[s.subslot_number, s.submodule_ident] for s in i.system_submodules]
                    for i in device.daps},
        "useable": {i.id: sorted(i.useable_modules) for i in device.daps},
        "modules": {i.id: i.module_ident for i in device.modules.values()},
        "subs": [[s.id, s.submodule_ident, s.api, s.input_length, s.output_length] for s in subs],
    }
print(json.dumps({path: describe(load_gsdml(path)) for path in sys.argv[1:]}))
"""
# profinet-py counts these as no bytes.
UNKNOWN_TO_PEER = {"F_MessageTrailer4Byte": 4, "F_MessageTrailer5Byte": 5, "Float32+Status8": 5}


@pytest.fixture(scope="module")
def catalogs():
    return run_peer(CATALOGS, *FILES)


def test_there_are_files():
    assert FILES


@every_file
def test_rack_takes_each_default_project(path):
    gsdml = load(path)
    for point in gsdml.access_points:
        project = point.project()
        assert project
        assert not refused(gsdml.model, project)
        assert not refused(point.model, project)


@every_file
def test_rack_takes_each_module(path):
    gsdml = load(path)
    for point in gsdml.access_points:
        for entry in point.modules:
            assert not refused(gsdml.model, point.project({entry.module.slots[-1]: entry.id}))


def size_for_peer(values, layout):
    missed = sum(UNKNOWN_TO_PEER.get(value.type, 0) for value in values)
    # It also gives each Boolean a byte, where eight share one.
    return layout.size - missed + 7 * sum(value.name.startswith("bits ") for value in values)


@every_file
def test_profinet_py_reads_the_same(path, catalogs):
    gsdml, peer = load(path), catalogs[str(path)]
    assert [gsdml.model.identity.vendor_id, gsdml.model.identity.device_id] == peer["ids"]
    assert {point.id: point.head.module.ident for point in gsdml.access_points} == peer["points"]
    known = set(map(tuple, peer["subs"]))
    for point in gsdml.access_points:
        assert sorted(entry.id for entry in point.modules) == peer["useable"][point.id]
        own = [[sub.subslot, sub.ident] for sub in point.head.module.submodules]
        assert all(pair in own for pair in peer["network"][point.id])
        assert all(entry.module.ident == peer["modules"][entry.id] for entry in point.modules)
        for choice in (one for entry in (point.head, *point.modules) for one in entry.choices):
            sub = choice.submodule
            inputs = size_for_peer(sub.inputs, sub._input_layout)
            outputs = size_for_peer(sub.outputs, sub._output_layout)
            assert (
                sub.subslot >= 0x8000 or (choice.id, sub.ident, sub.api, inputs, outputs) in known
            )


@every_file
def test_each_parameter_takes_the_ends_of_its_ranges(path):
    modules = load(path).model.modules
    records = {id(r): r for module in modules for sub in module.submodules for r in sub.records}
    for record in records.values():
        record.check(record.default)
        for one in record.parameters:
            for end in (one.allowed[0][0], one.allowed[-1][1]) if one.allowed else ():
                assert one.decode(one.encode(record.default, end)) == end

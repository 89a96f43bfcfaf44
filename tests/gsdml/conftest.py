import os

import pytest
from lxml import etree

from pndev.gsdml.read import load


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "device.xml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path)

    return read


@pytest.fixture(scope="session")
def schema():
    path = os.environ.get("PNDEV_GSDML_SCHEMA")
    if not path:
        pytest.skip("set PNDEV_GSDML_SCHEMA to a copy of GSDML-DeviceProfile-v2.35.xsd")
    return etree.XMLSchema(etree.parse(path, etree.XMLParser(no_network=True)))

"""Every fuzz target, briefly and with a fixed seed."""

import pytest

from tests.fuzz.harness import inputs, targets


@pytest.mark.parametrize("name", targets())
def test_target(name, tmp_path):
    subject = targets()[name]
    for data in inputs(subject):
        try:
            subject.run(data)
        except Exception as error:
            (path := tmp_path / "finding").write_bytes(data)
            error.add_note(f"Again: python -m tests.fuzz {name} --replay {path}")
            raise

"""Far past the limits of the drive's log and its Modbus line, under a cap on memory and time."""

from pndev.devices.ioab103.inverter import Inverter
from pndev.devices.ioab103.parameters import CONTROL_WORD, Access
from pndev.devices.ioab103.telegrams import Control
from pndev.testing import Rig
from tests.ioab103.inverter_rig import Far
from tests.ioab103.manual import RUN, telegram, words_of
from tests.support.capped import capped


def flood():
    far = Far()
    rig = Rig("ioab103", model="ioab103", serial={"baud": 1_000_000})
    rig.connect({1: "PPO3"})
    for _ in range(5000):  # 20 MB before the timeout
        rig.feed(bytes(4096))
    rig.far_side = far
    rig.advance(1)
    status = words_of("PPO3", rig.inputs.data)[0]

    far.refusals[0xF029] = 3
    before = len(rig.events)
    for set_point in range(1, 90):
        rig.set_outputs(telegram("PPO3", RUN, set_point))
        rig.advance(0.01)
    lines = [event.message for event in rig.events[before:]]

    inverter = Inverter({})
    for word in range(0x10000):
        inverter.access(Access(CONTROL_WORD, word))
    return status, lines, len(Control._value2member_map_)


def test_noise_refusals_and_every_control_word():
    status, lines, flags_kept = capped(flood, megabytes=15)
    assert status == 0x0041
    assert "fails with invalid data" in lines[0] and "left out" in lines[-1] and len(lines) <= 22
    assert flags_kept <= 1024

"""Drives pyprofibus, in a process of its own: one JSON request a line, one answer a line.

Bytes travel as hex. It knows the slave only from the GSD file that it is given.
"""

import io
import json
import os
import random
import select
import sys

import pyprofibus
from pyprofibus.dp import DpCfgDataElement, DpError

CONFIGURATION = """
[PHY]
dev={port}
baud={baud}
[SLAVE_0]
addr=3
gsd={gsd}
watchdog_ms={watchdog_ms}
module_0={module}
input_size={size}
output_size={size}
"""


class Peer:
    def __init__(self):
        self.master = self.slave = self.sent = self.received = None
        self.noise, self.bursts, self.chance = None, 0, random.Random(1)
        self.log = sys.stdout = io.StringIO()

    def connect(self, parameters=None, identifiers=None, ident=None, **keys):
        text = CONFIGURATION.format(**{"baud": 19200, "watchdog_ms": 20000} | keys)
        configuration = pyprofibus.PbConf(io.StringIO(text))
        self.master = configuration.makeDPM()
        self.slave = configuration.slaveConfs[0].makeDpSlaveDesc()
        if parameters is not None:
            self.slave.setUserPrmData(bytes.fromhex(parameters))
        if identifiers:
            self.slave.setCfgDataElements(list(map(DpCfgDataElement, identifiers)))
        if ident:
            self.slave.setPrmTelegram.identNumber = ident
        self.sent, self.received = bytes(keys["size"]), None
        self.master.addSlave(self.slave)
        self.master.initialize()
        return self.slave.setPrmTelegram.userPrmData.hex()

    def set_outputs(self, data):
        self.sent = bytes.fromhex(data)

    def inputs(self):
        return self.received

    def errors(self):
        return self.log.getvalue()

    def fall_silent(self):
        self.master.destroy()
        self.master = None

    def disturb(self, port):
        """From now on, noise and false starts reach the slave between the master's requests."""
        self.noise = self.noise or os.open(port, os.O_WRONLY | os.O_NOCTTY)
        return self.bursts

    def step(self):
        if self.noise:
            starts = (self.chance.randbytes(60), b"\xa2", b"\x68\xf0\xf0\x68", b"\x10\x03")
            os.write(self.noise, self.chance.choice(starts))
            self.bursts += 1
        self.slave.setMasterOutData(bytearray(self.sent))
        try:
            self.master.run()
        except DpError as error:
            print(error)
        if data := self.slave.getMasterInData():
            self.received = data.hex()


def main():
    peer = Peer()
    while True:
        if select.select([sys.stdin], [], [], 0.001)[0]:
            if not (line := sys.stdin.readline()):
                return
            method, arguments = json.loads(line)
            result = getattr(peer, method)(**arguments)
            print(json.dumps({"result": result}), file=sys.__stdout__, flush=True)
        elif peer.master:
            peer.step()


if __name__ == "__main__":
    main()

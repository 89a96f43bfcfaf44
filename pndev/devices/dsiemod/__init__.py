"""Dingshi's DS-IEMOD, an embedded PROFINET module. The names here are public: docs/dsiemod.md."""

from pathlib import Path

from pndev.devices.dsiemod.demo import DEMO
from pndev.devices.dsiemod.factory_cfg import FactoryCfg
from pndev.devices.dsiemod.host import AsyncEvent, Host, PipeMessage, RecordCall
from pndev.devices.dsiemod.lbus import AlarmKind, CfgStat, ErrorCode, EventCode, FsmState, LbusError
from pndev.devices.dsiemod.model import (
    CATALOG,
    ModuleModel,
    ModuleSettings,
    configure,
    default_identity,
)
from pndev.devices.dsiemod.module import set_up
from pndev.devices.dsiemod.payloads import (
    DevInfo,
    DevState,
    IoCfg,
    NetParam,
    Sizes,
    SlaveCfg,
    SlaveState,
)

__all__ = [
    "C_CLIENT",
    "MODEL",
    "AlarmKind",
    "AsyncEvent",
    "CfgStat",
    "DevInfo",
    "DevState",
    "ErrorCode",
    "EventCode",
    "FactoryCfg",
    "FsmState",
    "Host",
    "IoCfg",
    "LbusError",
    "NetParam",
    "PipeMessage",
    "RecordCall",
    "Sizes",
    "SlaveCfg",
    "SlaveState",
]

C_CLIENT = Path(__file__).with_name("c")
"""The folder with the C client's source and header."""

MODEL = ModuleModel(
    "dsiemod",
    default_identity(),
    CATALOG,
    summary="the DS-IEMOD module: a host's firmware drives it over LBUS",
    ports=2,
    min_cycle_us=1000,
    inputs_valid=False,
    factory_name=FactoryCfg().dflt_pn_station_name,
    setup=set_up,
    backend="lbus",
    serial={"baud": 115200, "parity": "even"},
    settings=ModuleSettings(),
    configure=configure,
    demo=DEMO,
)

"""TFTP with curl as the sender, the user pipe, and what survives a restart."""

import random
import socket

import pytest

from pndev.controller import Discovery, Project
from pndev.devices.dsiemod import ErrorCode, EventCode, LbusError
from pndev.wire.dcp import Reset
from tests.dsiemod.rigged import events
from tests.support import DEVICE_ADDRESS, DEVICE_IP, PATIENCE, eventually, tool
from tests.support.disk import filled
from tests.support.processes import run

TFTP = {"tftp": True, "max_firmware": 20_000}
CFG = "model_name=Oven;\r\ndflt_pn_station_name=oven;\r\ndevice_id=7;\r\ndescriptor=烤箱;".encode(
    "gbk"
)


@pytest.fixture
def put(plc, cable, tmp_path):
    def send(name, content, *options):
        (tmp_path / "sent").write_bytes(content)
        command = (tool("curl"), "-sS", "--max-time", "20", "-T", tmp_path / "sent", *options)
        return run(cable[0], *command, f"tftp://{DEVICE_ADDRESS}/{name}", check=False).returncode

    return send


@pytest.fixture
def udp(plc, cable, cleanup):
    def open_socket():
        sock = cleanup.enter_context(cable[0].run(lambda: socket.socket(type=socket.SOCK_DGRAM)))
        sock.settimeout(PATIENCE)
        return sock

    return open_socket


def listening(interface):
    lines = run(interface, tool("ss"), "-Hnul").stdout.splitlines()
    return {line.split()[3] for line in lines if line.split()[3].endswith((":69", ":5000"))}


def test_the_services_are_off_by_default_and_listen_only_on_the_devices_address(
    start_module, plc, cable
):
    device = start_module()
    assert listening(cable[1]) == set()
    device.stop()
    device = start_module(ip=None, settings={"tftp": True, "pipe_port": 5000})
    assert listening(cable[1]) == set()
    for address in (DEVICE_ADDRESS, "192.168.0.11"):
        plc.find(device.name, address)
        eventually(lambda: listening(cable[1]) == {f"{address}:69", f"{address}:5000"})  # noqa: B023
    device.stop()
    assert listening(cable[1]) == set()


def test_firmware_reaches_the_host_and_no_file_is_written(
    start_module, host_of, put, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    host = host_of(start_module(settings=TFTP))
    chance = random.Random(1)
    for name, size, options in (
        ("app.bin", 20_000, ()),
        (f"{tmp_path}/named.bin", 1024, ("--tftp-no-options",)),
        ("%B9%CC%BC%FE.bin", 3000, ("--tftp-blksize", "1400")),
    ):
        firmware = chance.randbytes(size)
        assert put(name, firmware, *options) == 0
        eventually(lambda: (EventCode.FIRMWARE, size) in events(host))  # noqa: B023
        assert host.get_firmware() == firmware
    for options in ((), ("--tftp-no-options",)):
        assert put("big.bin", bytes(20_001), *options) == 70  # curl's "disk full"
    assert put("empty.bin", b"") != 0
    assert host.get_firmware() == firmware
    assert {path.name for path in tmp_path.rglob("*")} == {"sent", "state", "state.json", "lock"}


def test_wrong_requests_and_a_broken_transfer_change_nothing(start_module, host_of, udp):
    host = host_of(start_module(settings=TFTP))
    server, sender, other = (DEVICE_ADDRESS, 69), udp(), udp()
    for request, message in (
        (b"\0\1app.bin\0octet\0", b"use put"),
        (b"\0\2app.bin\0netascii\0", b"binary"),
        (b"\0\2app.bin", b"broke"),
        (b"\0\2app.bin\0octet\0blksize\0many\0", b"broke"),
    ):
        sender.sendto(request, server)
        answer = sender.recv(999)
        assert (answer[:2], message in answer) == (b"\0\5", True)

    def exchange(sock, datagram, to, start):
        sock.sendto(datagram, to)
        while not (answer := sock.recvfrom(999))[0].startswith(start):
            pass
        return answer

    _, transfer = exchange(sender, b"\0\2app.bin\0octet\0", server, b"\0\4\0\0")
    exchange(sender, b"\0\3\0\1" + bytes(512), transfer, b"\0\4\0\1")
    assert b"another file" in exchange(other, b"\0\2b.bin\0octet\0", server, b"\0\5")[0]
    other.sendto(b"\0\3\0\2not the sender's", transfer)
    exchange(sender, b"\0\3\0\7", transfer, b"\0\5")
    with pytest.raises(LbusError, match="NO_FIRMWARE"):
        host.get_firmware()

    _, transfer = exchange(other, b"\0\2factory_cfg\0octet\0", server, b"\0\4\0\0")
    answer, _ = exchange(other, b"\0\3\0\1" + "hard_ver=1\uff1b".encode("gbk"), transfer, b"\0\5")
    assert b"line 1: ? is a full-width character" in answer


def test_what_was_stored_lasts_over_a_restart_until_a_factory_reset(
    start_module, host_of, put, plc, cable
):
    device = start_module(settings=TFTP)
    host = host_of(device)
    host.set_user_param(b"calibration")
    link = plc.connect(plc.find("demo-device-name"), Project.of(device.model, {}, watchdog=1.9))
    assert put("app.bin", b"firmware") == put("Factory_Cfg.txt", CFG) == 0
    eventually(lambda: link.ended and (EventCode.IDENTITY, 0) in events(host))
    assert (plc.find("oven").product, host.get_dev_state().rst_cnt) == ("Oven", 0)
    device.stop()

    device = start_module(settings=TFTP)
    host, found = host_of(device), plc.find("oven")
    assert (found.product, found.device_id) == ("Oven", 7)
    assert (host.get_user_param(), host.get_firmware()) == (b"calibration", b"firmware")
    assert (host.get_dev_state().rst_cnt, host.get_dev_info().param.descriptor) == (1, "烤箱")

    with Discovery(cable[0]) as discovery:
        discovery.set_name(found.mac, "named")
        assert put("factory_cfg", b"dflt_pn_station_name=other;") == 0
        device.stop()
        host = host_of(start_module())
        assert plc.find("named").device_id == 0x0300
        discovery.reset(found.mac, Reset.FACTORY)
    eventually(lambda: (EventCode.FACTORY_RESET, 0) in events(host))
    assert plc.find("demo-device-name", DEVICE_IP).product == "model_name"
    assert (host.get_user_param(), host.get_dev_info().param.descriptor) == (b"", "dev_description")


def test_a_full_disk_refuses_what_is_new_and_keeps_the_old(
    start_module,
    host_of,
    put,
    disk,
    caplog,
):
    def start():
        device = start_module(state_dir=disk / "state", settings=TFTP)
        return device, host_of(device)

    def holds_the_old(device, host):
        assert (host.get_user_param(), host.get_firmware()) == (b"old", b"firmware")
        assert (device.name, host.get_dev_info().param.model_name) == ("oven", "Oven")

    device, host = start()
    host.set_user_param(b"old")
    assert put("app.bin", b"firmware") == put("factory_cfg", CFG) == 0
    with filled(disk, 32768):
        with pytest.raises(LbusError) as refusal:
            host.set_user_param(b"new")
        assert refusal.value.code == ErrorCode.STORAGE
        assert put("app.bin", b"new") == put("factory_cfg", b"model_name=New;") == 70
        holds_the_old(device, host)
        device.stop()
        holds_the_old(*start())
    assert "this start is not counted" in caplog.text and "No space left" in caplog.text


def test_the_user_pipe_answers_each_sender(start_module, host_of, udp):
    host = host_of(start_module(settings={"pipe_port": 5000}, backend={"host_timeout_ms": 9000}))
    tools = [udp(), udp()]
    tools[0].sendto(bytes(4097), (DEVICE_ADDRESS, 5000))
    for number, sock in enumerate(tools):
        sock.sendto(b"ping %d" % number, (DEVICE_ADDRESS, 5000))
    for _ in tools:
        message = eventually(host.get_pipe_request)
        host.set_pipe_response(message, message.data.upper())
    assert [sock.recv(99) for sock in tools] == [b"PING 0", b"PING 1"]
    assert events(host) == [(EventCode.PIPE, 1), (EventCode.PIPE, 2)]

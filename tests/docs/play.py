"""How a block of each language is run on the stage. cues.py has what single blocks need besides."""

import builtins
import re
import symtable
import tomllib
from dataclasses import KW_ONLY, dataclass, field
from importlib.metadata import entry_points

from tests.docs.plc import Plc

# Commands that CI cannot run, and why. test_pages.py still holds their flags against the parser.
NOT_RUN = {
    r"\bapt(-get)? ": "it changes the machine; .ci/run installs what the tests need",
    r"-m venv|\bpip install": "it needs a package index; .ci/run installs in this way",
    r"pytest (-n|.*\btests/)": "it runs this test suite",
    r"-m (tests\.|soak)": "the long runs take minutes; the suite has a short one of each",
    r"pytest .*\bbench/": "a benchmark takes minutes and a quiet machine",
    r"PNET_|--engine pnet": "p-net is the user's to build; tests/engines runs it where it is",
    r"\bnc ": "CI has no netcat; tests/dsiemod sends the same datagram",
}
# What a fragment of Python may take for granted.
_RUNNING = "\nimport atexit; {0}.start(); atexit.register({0}.stop); {0}.wait_connected(20)"
GIVEN = {
    "Device": "from pndev import Device",
    "MODEL": "from conveyor_io import MODEL",
    "device": "import pndev; device = pndev.Device('loopback', 'eth1', name='conveyor')"
    + _RUNNING.format("device"),
    "dev": "import pndev, conveyor_io; dev = pndev.Device(conveyor_io.MODEL, 'eth1', name='io')"
    + _RUNNING.format("dev")
    + "; dev.slots[2].outputs.wait_for('motor_on', True, 20)",
}
_SETS_STATE = re.compile(r"cd |\. |(export )?\w+=(\$\(.*\)|\S*)$")
_DEMO_SECONDS = 1


@dataclass
class Cue:
    """What the blocks of `page` that hold the text `key` need beyond their language's way."""

    page: str
    key: str
    _: KW_ONLY
    file: str = ""  # the page's other blocks find this one under that name
    files: dict = field(default_factory=dict)  # others that it needs, by name
    before: str = ""  # goes in front of the text
    device: str = ""  # a `pndev run` that is there first
    far: str = ""  # one that stands in the PLC's place
    slots: dict = field(default_factory=dict)  # the PLC's modules, by model, if not plc.SLOTS
    sign: str = "PLC in RUN"  # what each device logs once it works
    until: dict = field(default_factory=dict)  # a command that never ends: what shows that it works
    beside: object = None  # function(stage, job) plays the other party of a Python block
    instead: object = None  # function(stage, block) checks a block that is no program
    not_run: str = ""  # why not


def why_not_run(command):
    return next((why for pattern, why in NOT_RUN.items() if re.search(pattern, command)), None)


def set_scene(stage, cue):
    for name, text in cue.files.items():
        (stage.home / name).parent.mkdir(exist_ok=True)
        (stage.home / name).write_text(text)
    if cue.far:
        stage.device(cue.far, far=True)
        return
    stage.plc = Plc(stage, cue.slots)
    if cue.device:
        _start_device(stage, cue.device, cue)


def _start_device(stage, command, cue):
    job = stage.device(command)
    if "--profibus" not in command:
        job.wait_until(lambda: job.output.count(cue.sign) >= job.output.count(" is running on "))
    return job


def shell(stage, block, cue):
    """Each command must succeed. A `pndev run` stays, as in its own terminal, until the next."""
    state, device = "", None
    for command in block.commands:
        if why_not_run(command):
            continue
        if _SETS_STATE.match(command):
            state += f"{command}\n"
        elif "pndev run " in command:
            if device:
                device.stop()
            device = _start_device(stage, f"{state}exec env {command}", cue)
        elif sign := next((cue.until[key] for key in cue.until if key in command), None):
            job = stage.start(f"{state}exec env {command}")
            job.wait_until(sign)
            job.stop()
        else:
            shorter = f" --seconds {_DEMO_SECONDS}" * bool(
                re.search("pndev (demo|doctor)", command)
            )
            stage.run(state + command + shorter)
    if device:
        device.stop()


def _unbound(source):
    def names(table):
        yield from (s.get_name() for s in table.get_symbols() if s.is_global())
        for child in table.get_children():
            yield from names(child)

    top = symtable.symtable(source, "block", "exec")
    bound = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
    return set(names(top)) - bound - set(dir(builtins))


def whole_text(block, cue):
    text = f"{cue.before}\n{block.text}"
    if block.language != "python":
        return text
    return "".join(f"{GIVEN[name]}\n" for name in GIVEN if name in _unbound(text)) + text


def python(stage, block, cue):
    """A program must end well, and tests must pass."""
    (stage.home / "example.py").write_text(whole_text(block, cue))
    is_test = re.search("^(def test_|class Test)", block.text, re.MULTILINE)
    job = stage.start(f"{'pytest' if is_test else 'python'} example.py")
    if cue.beside:
        cue.beside(stage, job)
    job.stop() if "while True" in block.text else job.finish()


def toml(stage, block, cue):
    """A device file must pass `pndev check`. Entry points must be in a group that pndev reads."""
    text = whole_text(block, cue)
    if groups := tomllib.loads(text).get("project", {}).get("entry-points"):
        assert all(entry_points(group=group) for group in groups), groups
        return
    (stage.home / "example.toml").write_text(text)
    stage.run("pndev check example.toml")


def c(stage, block, cue):
    (stage.home / "example.c").write_text(whole_text(block, cue))
    stage.run("cc -Wall -Werror -fsyntax-only example.c")


LANGUAGES = {"sh": shell, "python": python, "toml": toml, "c": c}

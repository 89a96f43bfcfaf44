"""What users' programs are written against: it is pinned, documented, and closed."""

import inspect
import re
from pathlib import Path

import pytest

from tests.surface.listing import exported, members, surface

HERE = Path(__file__).parent
EXPORTED = dict(exported())
# pytest calls these by itself.
_COLLECTED = "test_"


def test_the_surface_is_the_pinned_one():
    pinned, now = set((HERE / "pinned.txt").read_text().splitlines()), set(surface())
    assert not sorted(pinned - now), (
        "programs rest on these lines. Edit one in pinned.txt only if every call that it "
        "allowed still means the same, as when an option is added"
    )
    assert not sorted(now - pinned), (
        "these would have to stay for good. Give them an underscore, or else run "
        "`python -m tests.surface.listing > tests/surface/pinned.txt`"
    )


def _public_members(thing):
    names = (name for name, _ in members(thing)) if inspect.isclass(thing) else ()
    return [name for name in names if not name.startswith(("_", _COLLECTED))]


def test_each_name_is_in_the_docs():
    text = "".join(page.read_text() for page in (HERE.parents[1] / "docs").glob("*.md"))
    code = re.findall(r"```.*?```|`[^`]+`", text, flags=re.DOTALL)
    words = set(re.findall(r"\w+", " ".join(code)))
    names = [(path, path.rpartition(".")[2]) for path in EXPORTED]
    names += [(path, name) for path, thing in EXPORTED.items() for name in _public_members(thing)]
    assert not [f"{path}: {name}" for path, name in names if name not in words]


def _handed_out(thing):
    """The annotations of what a user gets from it."""
    if inspect.isfunction(thing):
        yield thing.__annotations__.get("return")
    for name in _public_members(thing):
        member = inspect.getattr_static(thing, name, None)
        member = getattr(member, "fget", None) or getattr(member, "__func__", member)
        if inspect.isfunction(member):
            yield from _handed_out(member)
        yield inspect.get_annotations(thing).get(name)


@pytest.mark.parametrize("package", sorted({path.rpartition(".")[0] for path in EXPORTED}))
def test_no_private_class_is_handed_out(package):
    classes = filter(inspect.isclass, EXPORTED.values())
    public = {f"{kind.__module__}.{kind.__qualname__}" for kind in classes}
    things = (thing for path, thing in EXPORTED.items() if path.rpartition(".")[0] == package)
    spelled = " ".join(repr(each) for thing in things for each in _handed_out(thing))
    assert not set(re.findall(r"pndev\.[\w.]+", spelled)) - public

from dataclasses import replace

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree

from pndev.gsdml.read import load
from pndev.gsdml.write import generate, save
from pndev.model.datatypes import BYTES, TEXT, TYPE_SIZES
from pndev.model.description import Identity, Model, Module, Record, Submodule, network_submodules
from pndev.model.values import Value
from tests.gsdml.samples import refused

seeded = settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
names = st.text('abM.1 <&"é温', min_size=1, max_size=6).map(
    lambda text: " ".join(text.split()) or "x"
)
words, idents, octets = st.integers(1, 0xFFFF), st.integers(1, 0xFFFFFFFF), st.integers(0, 255)


@st.composite
def values(draw):
    made = []
    for name in draw(st.lists(names, max_size=3, unique=True)):
        kind = draw(st.sampled_from([BYTES, TEXT, "Unsigned16"]) | st.sampled_from([*TYPE_SIZES]))
        length = TYPE_SIZES.get(kind) or draw(st.integers(1, 30))
        named = draw(st.sets(st.integers(0, 8 * length - 1), max_size=3))
        count = max(named, default=-1) + 1 if kind in (BYTES, "Unsigned16") else 0
        bits = tuple(f"{name}#{bit}" if bit in named else "" for bit in range(count))
        made.append(Value(name, kind, length, bits))
    return tuple(made)


records = st.builds(Record, st.integers(0, 0x7FFF), names, st.binary(min_size=1, max_size=9))
submodules = st.builds(
    Submodule,
    st.integers(0, 0xFFFFFFFF),
    names,
    inputs=values(),
    outputs=values(),
    records=st.lists(records, max_size=2, unique_by=lambda record: record.index).map(tuple),
    subslot=st.sampled_from([1, 2, 3, 0x1000]),
    api=st.sampled_from([0, 0x3A00]),
)
contents = st.lists(submodules, min_size=1, max_size=3).map(
    lambda subs: tuple(sorted(subs, key=lambda sub: sub.subslot))
)


@st.composite
def models(draw):
    network = network_submodules(ports := draw(st.integers(1, 3)))
    if draw(st.booleans()):
        network.append(replace(network[-1], ident=5, name="fibre"))
    points = tuple(
        Module(ident, name, (*draw(contents), *network), slots=(0,))
        for ident, name in enumerate(draw(st.lists(names, min_size=1, max_size=2, unique=True)), 1)
    )
    modules = []
    own_idents = draw(st.lists(idents, min_size=3, max_size=3, unique=True))
    for number, name in enumerate(draw(st.lists(names, max_size=3, unique=True))):
        fixed = draw(st.booleans())
        slots = {20 + number} if fixed else draw(st.sets(st.integers(1, 9), min_size=1))
        parts = draw(contents)
        ident = own_idents[number]
        modules.append(Module(ident, name, parts, slots=tuple(sorted(slots)), fixed=fixed))
    identity = Identity(
        product=points[0].name,
        device_id=draw(words),
        vendor_id=draw(words),
        vendor=draw(names),
        order_id=draw(names),
        hardware_revision=draw(words),
        software_revision=draw(st.tuples(octets, octets, octets)),
        instance=draw(words),
    )
    return Model(
        "some-device",
        identity,
        tuple(modules),
        access_points=points,
        ports=ports,
        max_inputs=draw(st.integers(0, 1440)),
        max_outputs=draw(st.sampled_from([10, 1439, 1440])),
        min_cycle_us=250 * 2 ** draw(st.integers(0, 11)),
        max_controllers=draw(st.integers(1, 4)),
    )


@seeded
@given(model=models())
def test_reading_what_we_wrote_gives_the_same_device(tmp_path, model):
    gsdml = load(save(model, tmp_path))
    assert replace(gsdml.model, summary="") == model
    for point in gsdml.access_points:
        assert not refused(model, point.project())


@seeded
@given(model=models())
def test_any_model_is_valid_against_the_schema(schema, model):
    schema.assertValid(etree.fromstring(generate(model).content))

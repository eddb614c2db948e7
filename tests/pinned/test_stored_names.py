"""Keys and streams hold names that are written out, so that the code's own names can change."""

import sys
from dataclasses import dataclass

import pytest

import msel
from msel._base.fingerprint import value_digest
from msel._base.stored_fields import stored, stored_fields

# Recorded from release b5a933b. A plug-in that holds one of these names has it in its version.
RELEASED = {
    "Advice": "b17dab",
    "InputError": "96d6e1",
    "RunError": "9c6729",
    "Selection": "36fa9f",
    "SimulatorError": "83aa50",
    "advise": "6a5ddd",
    "allocation": "625e32",
    "distribution": "e614eb",
    "equicoordinate_point": "2b9b3d",
    "exact_pcs": "726727",
    "plot": "1561eb",
    "procedure": "829d16",
    "report": "c836c0",
    "rinott_constant": "533a19",
    "run": "21aaf2",
    "sample_size": "9a33a5",
    "select": "7f73bf",
    "summary": "6c4031",
    "sweep": "f1843d",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_public_name_keeps_its_digest_wherever_it_lives(name, monkeypatch):
    value = getattr(msel, name)
    monkeypatch.setitem(sys.modules, "msel._moved", sys.modules[value.__module__])
    monkeypatch.setattr(value, "__module__", "msel._moved")
    assert value_digest(value)[:6] == RELEASED[name]


def test_a_declared_plugin_enters_a_digest_by_its_function_and_not_its_class():
    def make(size):
        return [msel.procedure(lambda samples: size), msel.distribution(lambda p: size * p)]

    before = list(map(value_digest, make(1)))
    for declared in make(1):
        renamed = type("Renamed", (type(declared),), {})(**vars(declared))
        assert value_digest(renamed) == value_digest(declared)
    assert list(map(value_digest, make(1))) == before
    assert not set(map(value_digest, make(2))) & set(before)


def test_a_field_cannot_be_left_out_of_a_key_by_mistake():
    @dataclass
    class Named:
        renamed: int = stored("first", 1)
        label: str = stored(None, "")

    @dataclass
    class Forgotten(Named):
        added: int = 0

    assert stored_fields(Named(2)) == [("first", 2, 1)]
    with pytest.raises(TypeError, match=r"Forgotten\.added"):
        stored_fields(Forgotten())

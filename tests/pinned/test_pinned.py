"""The same seed keeps giving the same store keys and numbers, so old and new results can mix.

The pins are records of released code, not truths. `python -m tests.pinned.test_pinned` adds those
of new cases, and renews those of the cases that it is given by name, as after raising a version.
"""

import hashlib
import json
import sys
from functools import cache, partial
from unittest import mock

import numpy as np
import pytest

import msel
from msel._rules import registry
from msel._sweep.store.ledger import Ledger
from tests.pinned import cases

PINS = cases.HERE / "pins.json"
COUNTED = ("pcs", "pgs", "en", "coverage", "subset_size")  # times macroreps, they are whole
MEASURED = ("macroreps", "truncated", "en_se", "eoc", "en_tuned", "tuned_setting")
FIELDS = ("status", "selected", "subset", "leader", "more", "used", "means", "win_probabilities")


def flat(value):
    """A list of texts and numbers, with floats cut to eight digits."""
    if isinstance(value, dict):
        return flat(list(value.values()))
    if isinstance(value, list):
        return [item for each in value for item in flat(each)]
    if isinstance(value, float):
        return [int(value) if value.is_integer() else float(f"{value:.8g}")]
    return [value]


def swept(arguments):
    with mock.patch.object(Ledger, "add", autospec=True, side_effect=Ledger.add) as add:
        cube = msel.sweep(**arguments, cores=1)
    keys = sorted({span.key for call in add.call_args_list for span, _ in call.args[1]})
    found = {name: (cube[name] * cube.macroreps).round() for name in COUNTED}
    found |= {name: cube[name] for name in MEASURED if name in cube}
    return {"keys": hashlib.sha256(" ".join(keys).encode()).hexdigest()[:12]} | {
        name: flat(values.fillna(-1).values.tolist())
        for name, values in found.items()
        if np.nan_to_num(values).any()
    }


def answer(selection):
    found = {name: getattr(selection, name) for name in (*FIELDS, "intervals")}
    return {name: flat(value) for name, value in found.items() if value}


def selected(procedure, k, keywords, rows):
    return answer(msel.select(cases.table(k, rows), procedure, pstar=0.9, rng=1, **keywords))


def ran(procedure, k, keywords):
    systems = list(cases.table(k, 0))
    keywords = {"pstar": 0.9, "rng": 1, "progress": False} | keywords
    return answer(msel.run(cases.simulate, systems, procedure, **keywords))


def all_cases():
    found = {f"sweep: {name}": partial(swept, given) for name, given in cases.sweeps().items()}
    for name, given in cases.decisions().items():
        found[f"select, few rows: {name}"] = partial(selected, *given, rows=12)
        found[f"select: {name}"] = partial(selected, *given, rows=400)
        found[f"run: {name}"] = partial(ran, *given)
    return found


CASES = all_cases()


@cache
def pins():
    return json.loads(PINS.read_text())


@pytest.mark.parametrize("name", CASES)
def test_results_change_only_with_a_version(name):
    found, pinned = CASES[name](), dict(pins()[name])
    assert found.pop("keys", None) == pinned.pop("keys", None), (
        "a store key changed: if a version was raised, renew this pin"
    )
    # Counts are compared exactly, and floats to within the digits that were kept.
    expected = {
        field: [pytest.approx(x, rel=1e-6) if isinstance(x, float) else x for x in values]
        for field, values in pinned.items()
    }
    assert found == expected, "raise the procedure's version or SIMULATION_VERSION"


def test_every_procedure_and_option_is_pinned():
    assert sorted(registry.built_in()) == sorted([*cases.PROCEDURES, *cases.FOR_GOALS])
    for name, procedure in registry.built_in().items():
        options = cases.OPTIONS.get(name) or cases.FOR_GOALS.get(name, ())[:1]
        assert set(procedure.options) == set().union(*options, ["top"] * (name == "equal")), name


if __name__ == "__main__":
    kept = {name: pin for name, pin in pins().items() if name not in sys.argv[1:]}
    lines = [
        f"{json.dumps(name)}:{json.dumps(kept.get(name) or case(), separators=(',', ':'))}"
        for name, case in CASES.items()
    ]
    PINS.write_text("{\n" + ",\n".join(lines) + "\n}\n")

"""A second sweep in one process never gets what was worked out for the first."""

from dataclasses import replace

import numpy as np

import msel
from msel._rules import registry
from msel._rules.declaration import Option
from tests.procedures.cells import assert_chance, cell

EXTRA, POWER = 0, 1.0


def test_an_allocation_rule_follows_a_global(monkeypatch):
    def rule(count):
        return np.argmax(count) if EXTRA else np.argmin(count)

    grid = {"k": 2, "delta": 0.25, "n0": 2, "budget": 100}
    declared = msel.allocation(rule)
    # Φ(δ / √(1/n₁ + 1/n₂)), with 50 observations of each system, and then with 98 and 2.
    assert_chance(cell(declared, 4000, **grid), 0.8944)
    monkeypatch.setitem(globals(), "EXTRA", 1)
    assert_chance(cell(declared, 4000, **grid), 0.6368)


def test_a_distribution_follows_a_global(monkeypatch):
    law = msel.distribution(lambda p: POWER * p, name="wide")
    problem = {"systems": [law, {"values": [0.75]}], "best": "wins"}
    # It wins a single replication with the chance that it is above 0.75.
    assert_chance(cell("bem", 4000, problem=problem, n=1), 0.75)
    monkeypatch.setitem(globals(), "POWER", 7.5)
    assert_chance(cell("bem", 4000, problem=problem, n=1), 0.9)


def test_equal_options_of_different_types_reach_a_plugin_as_they_are():
    @msel.procedure
    def mine(samples, k, option=None):
        return 0 if len(samples[0]) else [len(repr(option))] * k

    for option in (1, True, 1.0, (1,), (1.0,)):
        assert cell({"name": mine, "option": option}, 1, k=2, delta=1).en == 2 * len(repr(option))


def test_a_built_in_plan_checks_each_type_of_an_option(monkeypatch):
    built_in, seen = registry.find("bem"), []

    def plan(settings):
        seen.append(repr(settings.option("extra")))
        return built_in.plan(settings)

    changed = replace(built_in, plan=plan, options={"extra": Option(0, "a number")})
    monkeypatch.setitem(registry.built_in(), "bem", changed)
    for option in (1, True, 1.0, 1):
        cell({"name": "bem", "extra": option}, 1, k=2, theta=2)
    assert seen == ["1", "True", "1.0"]

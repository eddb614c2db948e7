"""A model that keeps state during a call gives a serial run's result on a worker's threads."""

import importlib
import sys

import pytest

import msel

MODEL = """
import dataclasses, enum, functools, threading, time
import numpy as np

RATE, level, queue, LOCK = 1.0, 0.0, [], threading.Lock()

class Kind(enum.Enum):
    PLAIN = 1

@dataclasses.dataclass
class Design:
    mean: float
    kind: Kind = Kind.PLAIN

class Shop:
    level = 0.0

    def __call__(self, design, rng):
        assert isinstance(design, Design) and design.kind is Kind.PLAIN
        Shop.level = design.mean + rng.normal()
        return later(lambda: Shop.level)

class Jam(Exception):
    pass

def later(read):
    time.sleep(0.002)
    return RATE * read()

def read_level():
    return later(lambda: level)

def by_global(design, rng):
    global level
    level = design.mean + rng.normal()
    return read_level()

def by_list(design, rng):
    queue.append(design.mean + rng.normal())
    return later(queue.pop)

@functools.cache
def workspace():
    return {}

def by_cache(design, rng):
    workspace()["x"] = design.mean + rng.normal()
    return later(lambda: workspace()["x"])

def with_lock(design, rng):
    with LOCK:
        pass
    return by_global(design, rng)

def by_late_import(design, rng):
    import shop_model
    shop_model.level = design.mean + rng.normal()
    return read_level()

def by_global_seed(design, rng):
    np.random.seed(int(rng.integers(2**32)))
    return design.mean + later(np.random.random)

def jams(design, rng):
    raise Jam
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    (tmp_path / "shop_model.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("shop_model")
    del sys.modules["shop_model"]


def observed(simulate, model, client=None):
    designs = {str(mean): model.Design(mean) for mean in range(3)}
    result = msel.run(simulate, designs, "subset", n0=20, rng=1, client=client)
    return {name: list(values) for name, values in result.observations.items()}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["by_global", "by_list", "by_cache", "by_class", "by_attribute"])
def test_each_thread_has_its_own_copy_of_the_modules_state(name, model, client, caplog):
    def by_attribute(design, rng):
        model.level = design.mean + rng.normal()
        return model.read_level()

    del model.LOCK, model.by_late_import, model.by_global_seed
    model.RATE = 3.0
    simulate = (vars(model) | {"by_class": model.Shop(), "by_attribute": by_attribute})[name]
    assert observed(simulate, model, client) == observed(simulate, model)
    assert "cannot be copied" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["with_lock", "by_late_import", "by_global_seed"])
def test_a_model_that_cannot_be_copied_makes_one_call_at_a_time(name, model, client, caplog):
    simulate = getattr(model, name)
    assert observed(simulate, model, client) == observed(simulate, model)
    assert caplog.text.count("one call at a time") == 1


def test_the_models_own_error_keeps_its_class(model, client):
    with pytest.raises(msel.SimulatorError) as caught:
        observed(model.jams, model, client)
    assert type(caught.value.__cause__) is model.Jam

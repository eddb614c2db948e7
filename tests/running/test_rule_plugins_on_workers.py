"""An `@msel.rule` on the workers of a Dask client."""

import numpy as np
import pytest

import msel
from msel._decide.run.fetching import Fetcher

pytestmark = pytest.mark.slow


@msel.rule
def largest_sum(sim, k, n=5):
    total = np.zeros(k)
    for _ in range(n):
        total += sim.draw(np.arange(k))
    return np.argmax(total)


def simulate(system, rng):
    return system + rng.normal()


def test_an_array_of_indices_is_one_batch(monkeypatch):
    batches, take = [], Fetcher.take

    def recorded(self, needed, *rest):
        batches.append(len(needed))
        return take(self, needed, *rest)

    monkeypatch.setattr(Fetcher, "take", recorded)
    msel.run(simulate, [0, 1, 2], largest_sum)
    assert list(filter(None, batches)) == [3] * 5


def test_workers_change_neither_a_run_nor_a_sweep(client):
    alone, shared = (
        msel.run(simulate, [0, 1, 2], largest_sum, rng=1, client=c) for c in (None, client)
    )
    assert (alone.selected, alone.used, alone.means) == (shared.selected, shared.used, shared.means)
    given = ([largest_sum], {"k": 3, "delta": 0.5})
    assert (
        msel.sweep(*given, macroreps=500).pcs
        == msel.sweep(*given, macroreps=500, client=client).pcs
    )

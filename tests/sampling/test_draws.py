import itertools
import math

import numpy as np
import pytest
from scipy import stats

from glsymbolic.sampling import draws
from glsymbolic.sampling.bit_parallel import unpacked


def test_components_fail_as_often_as_asked_and_independently():
    q, count = np.array([1e-12, 1e-4, 0.01, 1 / 64, 0.03, 0.25, 0.37, 0.5, 0.8, 0.999]), 1 << 20
    failed = unpacked(draws.independent(np.random.default_rng(0), np.log(q / (1 - q)), count))
    assert (np.abs(failed.mean(axis=1) - q) <= 4 * np.sqrt(q * (1 - q) / count)).all()
    assert np.abs(np.corrcoef(failed[2:]) - np.eye(8)).max() < 4.5 / math.sqrt(count)


@pytest.mark.parametrize(("n", "failures"), [(1, 0), (2, 1), (9, 2), (12, 6)])
def test_ranks_number_every_state_of_a_layer_once(n, failures):
    size = math.comb(n, failures)
    failed = unpacked(draws.packed_positions(n, size, draws.ranked_steps(n, failures, np.arange(size))))[:, :size]
    assert sorted(tuple(np.flatnonzero(state)) for state in failed.T) == list(
        itertools.combinations(range(n), failures)
    )


def test_ranks_near_the_limit_do_not_overflow():
    size = math.comb(64, 32)
    assert draws.layer_size(64, 32) == size
    assert [int(step[0]) for step in draws.ranked_steps(64, 32, np.array([size - 1]))] == list(range(63, 31, -1))
    assert draws.layer_size(68, 34) == math.inf


@pytest.mark.parametrize("size", [1, 100, 4097, 70_000])
def test_parts_of_a_shuffle_repeat_nothing(size):
    cuts = [0, size // 3, size]
    parts = [draws.shuffled(np.random.default_rng(5), size, a, b - a) for a, b in itertools.pairwise(cuts)]
    assert sorted(np.concatenate(parts).tolist()) == list(range(size))


def test_start_of_a_shuffle_has_the_mean_and_variance_of_drawing_without_replacement():
    size, count = 16_000, 8000
    low = [np.count_nonzero(draws.shuffled(np.random.default_rng(key), size, 0, count) < 3200) for key in range(200)]
    variance = count * 0.2 * 0.8 * (size - count) / (size - 1)
    assert np.mean(low) == pytest.approx(1600, abs=4 * math.sqrt(variance / 200))
    assert np.var(low) == pytest.approx(variance, rel=0.3)


@pytest.mark.parametrize("guided", [0, 2, 32])
def test_mixed_layers_fail_each_group_of_components_as_often_as_they_should(guided, monkeypatch):
    monkeypatch.setattr(draws, "_GUIDED", guided)
    is_weak = np.arange(300) % 3 == 0
    failures = np.repeat([40, 9, 3, 1], 2000)
    steps = draws.FixedWeight(np.log(np.where(is_weak, 5e-6, 1e-6))).steps(np.random.default_rng(1), failures)
    failed = unpacked(draws.packed_positions(300, len(failures), steps))[:, : len(failures)]
    assert failed.sum(axis=0).tolist() == failures.tolist()
    for layer in (40, 9, 3, 1):
        weak = stats.nchypergeom_fisher(300, 100, layer, 5)
        seen = failed[is_weak][:, failures == layer].sum(axis=0).mean()
        assert seen == pytest.approx(weak.mean(), abs=4 * weak.std() / math.sqrt(2000))
    assert stats.chisquare(failed[is_weak].sum(axis=1)).pvalue > 1e-3

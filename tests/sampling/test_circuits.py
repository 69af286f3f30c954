"""The packed evaluation, the fewest failures and the cover, against plain enumeration of random circuits."""

import math
import random

import numpy as np
import pytest
from oracle import has_run, is_connected

from glsymbolic.logic.circuit import Builder, Op, variable
from glsymbolic.sampling import relaxation
from glsymbolic.sampling.bit_parallel import Judge, failure_sums, first_states, unpacked
from glsymbolic.sampling.cover import Cover
from glsymbolic.sampling.draws import independent
from glsymbolic.sampling.relaxation import fewest_failures

N = 7
FAILED = np.array([[state >> i & 1 for state in range(1 << N)] for i in range(N)], dtype=np.uint8)


def pack(failed):
    return np.packbits(failed, axis=1, bitorder="little").view("<u8")


def random_circuit(seed):
    rng, builder = random.Random(seed), Builder(f"x{i}" for i in range(N))
    pool = [variable(i) for i in range(N)]
    for _ in range(rng.randint(1, 5)):
        inputs = [literal ^ (rng.random() < 0.6) for literal in rng.sample(pool, rng.randint(2, 6))]
        k, kind = rng.randint(1, len(inputs)), rng.choice(list(Op))
        weights = [rng.randint(1, 9) * 10**25 + rng.randint(0, 1) for _ in inputs]
        if kind is Op.CONNECTED:
            ends = [(u, v) for u in range(4) for v in range(u)]
            made = builder.connected(4, ends, [literal ^ (rng.random() < 0.2) for literal in rng.sample(pool, 6)])
        elif kind is Op.CONSECUTIVE:
            made = builder.consecutive(k, rng.random() < 0.5, inputs + rng.choice([[], [0], [1]]))
        elif kind is Op.THRESHOLD:
            made = builder.threshold(sum(weights[:k]), weights, inputs)
        elif kind is Op.AT_LEAST:
            made = builder.at_least(k, inputs)
        else:
            made = (builder.all_of if kind is Op.AND else builder.odd)(inputs[:3])
        pool += [made] if made > 1 else []
    return builder.finish(pool[-1] ^ (rng.random() < 0.5))


def holds(circuit, failed):
    values = [0, *(1 - int(bit) for bit in failed)]
    for op, inputs, detail in circuit.gates:
        bits = [values[x >> 1] ^ (x & 1) for x in inputs]
        if op is Op.CONNECTED:
            edges = [edge for edge, bit in zip(detail.parts, bits, strict=True) if bit]
            values.append(is_connected({end for edge in detail.parts for end in edge}, edges))
        elif op is Op.CONSECUTIVE:
            values.append(has_run(bits, *detail))
        elif op is Op.THRESHOLD:
            values.append(sum(w * bit for w, bit in zip(detail[1], bits, strict=True)) >= detail[0])
        else:
            values.append(sum(bits) % 2 if op is Op.XOR else sum(bits) >= (detail or len(bits)))
    return bool(values[circuit.root >> 1] ^ (circuit.root & 1))


@pytest.fixture(scope="module")
def circuits():
    made = [random_circuit(seed) for seed in range(250)]
    assert {gate.op for circuit in made for gate in circuit.gates} == set(Op)
    return [(circuit, np.array([holds(circuit, state) for state in FAILED.T])) for circuit in made]


def test_packed_evaluation_agrees_in_every_state_and_leaves_the_batch_alone(circuits):
    bits = pack(FAILED)
    for circuit, truth in circuits:
        assert unpacked(Judge(circuit)(bits)).tolist() == truth.tolist()
    assert (bits == pack(FAILED)).all()


def test_wide_gates_agree_across_strips():
    rng, n = np.random.default_rng(0), 1500
    failed = (rng.random((n, 6400), dtype=np.float32) < 0.3).astype(np.uint8)
    weights = rng.integers(1, 1000, n)
    level = int(0.3 * weights.sum())
    runs = np.logical_and.reduce([np.roll(failed, shift, axis=0) for shift in range(7)]).any(axis=0)
    builder, down = Builder(map(str, range(n))), [variable(i) ^ 1 for i in range(n)]
    for root, truth in [
        (builder.at_least(450, down), failed.sum(axis=0) >= 450),
        (builder.threshold(level, weights.tolist(), down), np.einsum("i,ij", weights, failed) >= level),
        (builder.consecutive(7, True, down), runs),
    ]:
        assert 0.1 < truth.mean() < 0.9
        assert (unpacked(Judge(builder.finish(root))(pack(failed))) == truth).all()


def test_failure_sums_add_up_the_chosen_states_only():
    terms = 10.0 ** np.arange(N)
    sums, counts = failure_sums(pack(FAILED), first_states(100), terms, None)
    assert sums.tolist() == (terms @ FAILED)[:100].tolist()
    assert counts.tolist() == FAILED.sum(axis=0)[:100].tolist()


@pytest.mark.parametrize("window_inputs", [200_000, 4])
def test_no_hit_has_fewer_failures_than_the_bound(circuits, monkeypatch, window_inputs):
    monkeypatch.setattr(relaxation, "_WINDOW_INPUTS", window_inputs)
    gaps = [int(FAILED.sum(axis=0)[truth].min()) - fewest_failures(c) for c, truth in circuits if truth.any()]
    assert min(gaps) == 0
    assert gaps.count(0) > len(gaps) / 2


@pytest.mark.parametrize("window_inputs", [200_000, 4])
def test_cover_is_a_distribution_under_which_no_hit_outweighs_the_bound(circuits, monkeypatch, window_inputs):
    monkeypatch.setattr(relaxation, "_WINDOW_INPUTS", window_inputs)
    q = np.geomspace(1e-3, 0.7, N)
    chances = np.where(FAILED, q[:, None], 1 - q[:, None]).prod(axis=0)
    for circuit, truth in circuits:
        cover = Cover(circuit, np.log(q / (1 - q)))
        ratios = np.exp(cover.log_ratios(pack(FAILED), np.arange(1 << N)))
        assert chances @ ratios == pytest.approx(1)
        assert (ratios[truth] * math.exp(cover.log_bound) >= 1 - 1e-9).all()


def test_components_that_share_a_mask_bit_weaken_the_bounds_and_do_not_break_them():
    builder = Builder(map(str, range(16_386)))
    circuit = builder.finish(builder.all_of([variable(position) ^ 1 for position in (0, 1, 16_384, 16_385)]))
    assert 2 <= fewest_failures(circuit) <= 4
    assert 0.5**4 <= math.exp(Cover(circuit, np.zeros(16_386)).log_bound) <= 0.5**2


def test_cover_draws_states_as_often_as_its_ratios_say(circuits):
    q, rng, count = np.linspace(0.05, 0.4, N), np.random.default_rng(1), 20_000
    chances, log_odds = np.where(FAILED, q[:, None], 1 - q[:, None]).prod(axis=0), np.log(q / (1 - q))
    for circuit, _ in circuits[:100]:
        cover, bits = Cover(circuit, log_odds), independent(rng, log_odds, count)
        cover.force(rng, bits, count)
        seen = np.bincount((1 << np.arange(N)) @ unpacked(bits)[:, :count], minlength=1 << N)
        expected = count * chances * np.exp(cover.log_ratios(pack(FAILED), np.arange(1 << N)))
        assert (np.abs(seen - expected) <= 5 * np.sqrt(expected) + 3 * (expected > 0)).all()

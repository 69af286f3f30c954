"""Monte Carlo beside dense numpy sampling and RePyability.

    python benchmarks/sampling.py [--nus9601 FILE] [--peer-timeout 120] [--only speed|triples|nus9601]

Times are wall-clock seconds for the whole call, conditions already built. Exits with an error if answers disagree.
"""

import argparse
import random
import warnings

import numpy as np
import sympy as sp
from measure import apart, serve_job, timed

import glsymbolic as gl


def require(holds, what):
    if not holds:
        raise SystemExit(f"disagreement: {what}")


def dense_hits(q, states, rng):
    """One random number for each component of each state, in batches that stay in the cache."""
    hits = 0
    for _ in range(states // 250):
        failed = rng.random((250, len(q))) < q
        hits += int((failed[:, :-2] & failed[:, 1:-1] & failed[:, 2:]).any(axis=1).sum())
    return hits


def speed():
    print("Consecutive-3-out-of-1000, q between 1e-4 and 1e-3")
    rng, x = np.random.default_rng(0), gl.processors(1000)
    q = rng.uniform(1e-4, 1e-3, len(x))
    fails, data = gl.Consecutive(3, [~each for each in x]), dict(zip(x, q.tolist(), strict=True))
    truth = gl.probability(fails, q=data)
    # At the true q the dense sampler sees no hit, so it is checked where hits are common.
    common = gl.probability(fails, q={each: 100 * value for each, value in data.items()})
    require(abs(dense_hits(100 * q, 50_000, rng) / 50_000 - common) < 0.01, "dense sampling")
    dense = 500_000 / timed(lambda: dense_hits(q, 500_000, rng))[1]
    print(f"  dense numpy         {dense:12,.0f} states/s")
    options = {"q": data, "method": "layered", "samples": 40_000_000, "seed": 0}
    one, alone = timed(lambda: gl.estimate(fails, **options))
    print(f"  layered, 1 core     {one.samples / alone:12,.0f} states/s  {one.samples / alone / dense:.1f} x dense")
    two, shared = timed(lambda: gl.estimate(fails, workers=2, **options))
    print(f"  layered, 2 workers  {two.samples / shared:12,.0f} states/s  {alone / shared:.2f} x 1 core, with start-up")
    require(one == two and one.low <= truth <= one.high, f"{one!r}, {two!r} and the exact {truth}")


def repyability_triples(triples, q):
    """A series of parallel triples, in which a processor's later appearances repeat its first."""
    import surpyval
    from repyability import NonRepairableRBD, PerfectReliability

    warnings.simplefilter("ignore")
    life = surpyval.Exponential.from_params([-np.log1p(-q)])
    edges, models, first, before = [], {}, {}, "source"
    for number, triple in enumerate(triples):
        after = f"joint{number}"
        models[after] = PerfectReliability
        for processor in triple:
            node = f"x{processor}_{number}"
            models[node] = first.get(processor, life)
            first.setdefault(processor, node)
            edges += [(before, node), (node, after)]
        before = after
    options = {"method": "subset", "relative_tolerance": 0.01, "confidence": 0.997, "seed": 0}
    found, seconds = timed(
        lambda: NonRepairableRBD([*edges, (before, "sink")], models).unreliability_interval(1.0, **options)
    )
    return (found.estimate, found.lower, found.upper), seconds


def triples(peer_timeout):
    print("200 processors with q = 1e-4, failing on any of 600 random triples")
    rng, x, q = random.Random(0), gl.processors(200), 1e-4
    chosen = set()
    while len(chosen) < 600:
        chosen.add(tuple(sorted(rng.sample(range(200), 3))))
    fails = sp.Or(*(sp.And(*(~x[i] for i in triple)) for triple in chosen))
    auto, seconds = timed(lambda: gl.estimate(fails, q=q, rel_error=0.01, seed=0))
    print(f"  auto to 1%          {seconds:7.2f} s  {auto!r}")
    crude, slower = timed(lambda: gl.estimate(fails, q=q, method="crude", samples=10**9, seed=0))
    print(f"  crude, 1e9 samples  {slower:7.2f} s  {crude!r}  {slower / seconds:.0f} x auto")
    # Bonferroni's inequalities: pairs of triples take off less than 1e-4 of the sum.
    least, most = 600 * q**3 * (1 - 1e-4), 600 * q**3
    require(auto.rel_error <= 0.01 and all(e.low <= most and e.high >= least for e in (auto, crude)), "triples")

    peer = apart(repyability_triples, sorted(chosen), q, cap=peer_timeout)
    if peer["value"] is None:
        print(f"  RePyability         no answer in {peer['seconds']:.0f} s")
        return
    (value, low, high), taken = peer["value"], peer["seconds"]
    print(f"  RePyability, subset {taken:7.2f} s  {value:.3g} in [{low:.3g}, {high:.3g}]  {taken / seconds:.0f} x auto")
    require(low <= most and high >= least, "RePyability's interval")


def nus9601(path):
    print("nus9601, default settings, with the attempt at a diagram")
    study = gl.load(path)
    result, seconds = timed(lambda: study.assess(seed=0))
    print(f"  assess              {seconds:7.2f} s  {result!r}, within {result.rel_error:.2%}")
    auto, seconds = timed(lambda: gl.estimate(study.fails, **study.data, seed=0))
    print(f"  estimate            {seconds:7.2f} s  {auto!r}, within {auto.rel_error:.2%}")
    crude, seconds = timed(lambda: gl.estimate(study.fails, **study.data, method="crude", samples=10**8, seed=0))
    print(f"  crude, 1e8 samples  {seconds:7.2f} s  {crude!r}")
    require(max(e.low for e in (result, auto, crude)) <= min(e.high for e in (result, auto, crude)), "nus9601")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nus9601", metavar="FILE", help="the Aralia tree nus9601.xml")
    parser.add_argument("--peer-timeout", type=float, default=120)
    parser.add_argument("--only", choices=["speed", "triples", "nus9601"])
    options = parser.parse_args()
    if options.only == "nus9601" and not options.nus9601:
        parser.error("--only nus9601 needs --nus9601 FILE")
    if options.only in (None, "speed"):
        speed()
    if options.only in (None, "triples"):
        triples(options.peer_timeout)
    if options.only in (None, "nus9601") and options.nus9601:
        nus9601(options.nus9601)


if __name__ == "__main__":
    serve_job(globals())
    main()

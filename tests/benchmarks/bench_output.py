"""Writing formulas and documents takes time in proportion to their length."""

import sympy as sp

import symrel as sr
from tests.benchmarks.harness import Row, best_time, faster, seconds


def parallel_mttf(count):
    return sr.derive(sr.Parallel(*(sr.Component(f"p{i}") for i in range(count))), "mttf")


def chain_of_pairs(count):
    pairs = [
        sr.Parallel(sr.Component(f"a{i}"), sr.Component(f"b{i}"), name=f"pair {i}") for i in range(count)
    ]
    return sr.derive(sr.Series(*pairs), "reliability")


def growth(work, short, long):
    (time_short, size_short), (time_long, size_long) = (
        (best_time(derivation.latex), len(derivation.latex())) for derivation in (short, long)
    )
    ratio = (time_long / size_long) / (time_short / size_short)
    ours, peer = f"{seconds(time_long)}, {size_long:,} bytes", f"{seconds(time_short)}, {size_short:,} bytes"
    return Row(
        work, ours, f"shorter: {peer}", f"{ratio:.2f}x per byte", "at most 1.5x per byte", ratio <= 1.5
    )


def run():
    yield growth("LaTeX of an MTTF with 4,095 terms and with 255", parallel_mttf(8), parallel_mttf(12))
    yield growth("LaTeX of 2,000 named blocks and of 200", chain_of_pairs(200), chain_of_pairs(2000))
    formula = parallel_mttf(10).result
    ours, peer = best_time(lambda: sr.latex(formula)), best_time(lambda: sp.latex(formula))
    yield faster("latex() of 1,023 terms", ours, "sympy.latex", peer)
    rates = sr.symbols("lambda_1:5")
    failure = 1 - sp.expand(sr.reliability(sr.KOutOfN(2, *(sr.Component(x.name, rate=x) for x in rates))))

    def by_sympy():
        return sp.series(failure, sr.t, 0, 4)

    ours = best_time(lambda: sr.approximate(failure, [sr.t]), setup=sp.core.cache.clear_cache)
    peer = best_time(by_sympy, setup=sp.core.cache.clear_cache)
    yield faster("Leading term of Q, 2-out-of-4 distinct parts", ours, "sympy.series", peer)

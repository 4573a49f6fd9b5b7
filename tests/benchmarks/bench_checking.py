"""Checks of textbook-size claims, against SymPy's `simplify` of the difference.

Our time runs from LaTeX text and a new model to the verdict, so it holds the parsing and the derivation of
the true formula. SymPy is handed both expressions ready made. Its cache is cleared before every run.
Where SymPy's own arithmetic already cancels the difference, `simplify` has nothing to do, and wins.

A second set of rows hands both sides the same two expressions, so SymPy's time then holds the subtraction.
"""

import itertools
import time
import warnings

import sympy as sp
from sympy.core.cache import clear_cache

import symrel as sr
from tests.benchmarks.harness import Row, best_time, faster, seconds
from tests.support.formula_fuzz import texts

_FUZZED = 6_000
lam, mu, a, b, c = sr.symbols("lambda mu a b c")
_names = itertools.count()


def part(rate, repair=None):
    """With a new name each time, so that no result is remembered from the run before."""
    return sr.Component(f"part {next(_names)}", rate=rate, repair=repair)


def bridge():
    ends = [("s", "x"), ("s", "y"), ("x", "y"), ("x", "z"), ("y", "z")]
    return sr.Network([(u, v, part(lam)) for u, v in ends], "s", "z")


def loop():
    return sr.Series(part(a), sr.KOutOfN(2, sr.Copies(part(lam), 3)))


def three():
    return sr.Parallel(part(a), part(b), part(c))


def pair():
    return sr.Parallel(sr.Copies(part(lam, mu), 2))


_BRIDGE = r"2e^{-2\lambda t} + 2e^{-3\lambda t} - 5e^{-4\lambda t} + 2e^{-5\lambda t}"
_THREE = r"e^{-at} + e^{-bt} + e^{-ct} - e^{-(a+b)t} - e^{-(a+c)t} - e^{-(b+c)t} + e^{-(a+b+c)t}"
_POINT = r"1 - \frac{\lambda^2}{(\lambda+\mu)^2}\left(1 - 2e^{-(\lambda+\mu)t} + e^{-2(\lambda+\mu)t}\right)"
RIGHT = [
    ("bridge, R(t)", bridge, "reliability", _BRIDGE),
    ("2-out-of-3 and a valve, MTTF", loop, "mttf", r"\frac{5\lambda + a}{(2\lambda + a)(3\lambda + a)}"),
    ("three in parallel, R(t)", three, "reliability", _THREE),
    ("repairable pair, A(t)", pair, "point_availability", _POINT),
    ("repairable pair, MTTF", pair, "mttf", r"\frac{3}{2\lambda} + \frac{\mu}{2\lambda^2}"),
]
WRONG = [
    ("bridge, a wrong coefficient", bridge, "reliability", _BRIDGE.replace("5e", "4e")),
    ("2-out-of-3 and a valve, equivalent rates", loop, "mttf", r"\frac{1}{6\lambda/5 + a}"),
    (
        "three in parallel, a wrong sign",
        three,
        "reliability",
        _THREE.replace("+ e^{-(a+b+c)", "- e^{-(a+b+c)"),
    ),
    ("repairable pair, repair ignored", pair, "mttf", r"\frac{3}{2\lambda}"),
]


def _times(build, measure, claim, right):
    assert bool(sr.check(build(), measure, claim)) == right
    difference = sr.parse(claim) - getattr(sr, measure)(build())
    sp.simplify(difference)
    ours = best_time(lambda: sr.check(build(), measure, claim), 5, clear_cache)
    return ours, best_time(lambda: sp.simplify(difference), 5, clear_cache)


def _times_from_expressions(build, measure, claim, right):
    claimed, truth = sr.parse(claim), getattr(sr, measure)(build())
    assert bool(sr.check_equal(claimed, truth)) == right
    ours = best_time(lambda: sr.check_equal(claimed, truth), 5, clear_cache)
    return ours, best_time(lambda: sp.simplify(claimed - truth), 5, clear_cache)


def _fuzzing():
    slowest = 0
    for text in texts(seed=1, count=_FUZZED):
        start = time.process_time()
        try:
            sr.parse(text)
        except sr.ParseError as error:
            assert error.position is not None
        slowest = max(slowest, time.process_time() - start)
    return Row(
        f"Slowest of {_FUZZED:,} fuzzed texts to parse", seconds(slowest), "", "", "under 2 s", slowest < 2
    )


def _scaling():
    small, large = (" + ".join(rf"\frac{{{i}}}{{a + {i} b}}" for i in range(1, n + 1)) for n in (400, 4000))
    times = [best_time(lambda text=text: sr.parse(text), 2, clear_cache) for text in (small, large)]
    ratio = times[1] / times[0]
    peer = f"400 terms: {seconds(times[0])}"
    return Row(
        "Parse 4,000 terms", seconds(times[1]), peer, f"{ratio:.1f}x the time", "at most 15x", ratio <= 15
    )


def run():
    for start, times in (("From text and model", _times), ("From two expressions", _times_from_expressions)):
        for cases, right in ((RIGHT, True), (WRONG, False)):
            kind = "right" if right else "wrong, with diagnosis"
            for work, build, measure, claim in cases:
                ours, peer = times(build, measure, claim, right)
                yield faster(f"{start}, {kind}: {work}", ours, "simplify", peer, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sr.SymrelWarning)
        yield _fuzzing()
    yield _scaling()

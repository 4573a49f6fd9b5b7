"""Models that between them use every feature of the drawings."""

import itertools

import symrel as sr

lam, mu, c, eta, beta = sr.symbols("lambda mu c eta beta")
n, k = sr.symbols("n k", integer=True)
ODD_NAMES = ["pump A&B", "50% load", "насос", "<b>x</b>", r"$\frac{1}{", "a_b^c #1 ~", 'say "no"']


def parts(names):
    return [sr.Component(name) for name in names]


def bridge(cross=None, directed=False):
    a, b, d, e, x = parts("ABCDE")
    edges = [("s", 1, a), ("s", 2, b), (1, "z", d), (2, "z", e), (1, 2, cross or x)]
    return sr.Network(edges, "s", "z", directed)


def mesh(links, source, sink, directed=False):
    return sr.Network(
        [(a, b, sr.Component(f"e{i}")) for i, (a, b) in enumerate(links)], source, sink, directed
    )


def grid(side):
    right = [(row * side + i, row * side + i + 1) for row in range(side) for i in range(side - 1)]
    return mesh(right + [(i, i + side) for i in range(side * side - side)], 0, side * side - 1)


def units(count):
    """Distinct repairable units; the state lists those that are down."""
    rates = [sr.symbols(f"lambda_{i} mu_{i}") for i in range(1, count + 1)]

    def rule(state):
        for i, pair in enumerate(rates):
            yield state[:i] + "10"[int(state[i])] + state[i + 1 :], pair[int(state[i])]

    return sr.MarkovChain.explore("0" * count, rule, lambda state: "0" not in state)


def structures():
    pump = sr.Component("pump", rate=sr.symbols("lambda_p"), repair=mu)
    valve, supply = sr.Component("valve", rate=2e-6), sr.Component("power supply", q=0.01)
    bearing = sr.Component("bearing", law=sr.Weibull(eta, beta))
    a, b, d, e, f = parts("ABCDE")
    support = sr.Or(supply, e, name="loss of support systems")
    generator = sr.Component("generator", rate=lam)
    yield "loop", sr.Series(valve, sr.KOutOfN(2, sr.Copies(pump, 3), name="pumps"), bearing)
    yield "nested", sr.Series(sr.Parallel(sr.Series(a, b), sr.Series(a, d), e), sr.Parallel(sr.Copies(f, n)))
    train = sr.Series(sr.Copies(valve, 2), pump, supply, name="train")
    yield "shared", sr.KOutOfN(k, sr.Copies(train, n, shared=[supply]))
    yield (
        "tree",
        sr.And(
            sr.Or(a, sr.And(b, d), support, name="train A fails"),
            sr.Or(support, sr.AtLeast(2, a, valve, sr.Copies(pump, 2)), name="train B fails"),
            name="no cooling",
        ),
    )
    yield "negated", sr.Or(sr.And(a, sr.Not(b)), sr.Xor(d, e), sr.And(f, sr.HouseEvent("test", True)))
    yield (
        "dynamic",
        sr.Series(
            sr.Standby(a, b, d, switch=c, name="supply"),
            sr.Standby(sr.Copies(generator, 3), dormant=0.1),
            sr.LoadSharing(2, sr.Copies(e, 3), factor=[1, 1.5]),
            sr.PriorityAnd(valve, f),
        ),
    )
    yield "bridge", bridge()
    yield "directed", bridge(sr.Parallel(*parts("XY")), directed=True)
    yield "mixed", sr.Or(valve, bridge().renamed("grid"), sr.Component("cell", law=units(2)), name="outage")
    yield "grid", grid(3)
    yield "complete", mesh(itertools.combinations(range(5), 2), 0, 4)
    yield "untidy", mesh([(0, 1), (0, 1), (1, 1), (1, 2), (2, 3), (1, 4), (5, 6), (0, 2)], 0, 2, True)
    yield "names", sr.Parallel(sr.Series(*parts(ODD_NAMES[:4])), sr.Series(*parts(ODD_NAMES[4:]), name="a&b"))
    yield "long", sr.Series(*parts(f"LeftHydraulicLine{i}" for i in range(17)))


def chains():
    yield "pair", sr.MarkovChain({(0, 1): 2 * lam, (1, 0): mu, (1, 2): lam}, 0, [2])
    yield "two", units(2)
    yield "three", units(3)
    disks = {(i, i + 1): (8 - i) * lam for i in range(4)} | {(i, 0): mu for i in range(1, 5)}
    yield "renewed", sr.MarkovChain(disks, 0, [4])
    cover = {
        ("both up", "one up"): 2 * c * lam,
        ("both up", "failed unsafe"): 2 * (1 - c) * lam,
        ("one up", "both up"): mu,
        ("one up", "failed safe"): lam / 3 + 1e-7,
        ("one up", "failed unsafe"): sum(sr.symbols("lambda_a:h")),
    }
    start = {"both up": c, "one up": 1 - c}
    yield "coverage", sr.MarkovChain(cover, start, ["failed safe", "failed unsafe"], sr.Weibull(eta, beta))
    yield "cut", units(7)

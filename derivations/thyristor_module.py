"""The thyristor module of a tap changer.

Data: Zhorniak, Afanasiev, Schus and Levchenko, on the reliability of the thyristor module of high-voltage
hybrid switchgear with redundancy, 2024. There are g parallel branches, h of them spare, each with q
thyristors in series, r of them spare.

Our reading: the study's figures with the single rates were not available. We take a state to be the shorts in
each live branch. With o branches out, a branch with e shorts gets another at the rate (q - e) λ K1^e K2^o,
and opens at K3 times that rate. Illustrative: the costs, the duty and the target of the design choice.
"""

import sympy as sp
from publishing import comparison, publish, table

import symrel as sr

K1, K2, K3 = sp.Rational("1.44"), sp.Rational("1.26"), sp.Rational("0.25")
lam = sr.symbols("lambda")
PRINTED_EQUATIONS = """
P1' = -(a_1_2 + a_1_3) P1
P2' = a_1_2 P1 - (a_2_4 + a_2_6 + a_2_7 + a_1_3 + a_2_11) P2
P3' = a_1_3 P1 + a_2_3 P2 - (a_3_22 + a_3_4 + a_3_5 + a_3_6) P3
P4' = a_3_4 P3 + a_2_3 P2 - (a_4_8 + a_4_21) P4
P5' = a_3_5 P3 + a_2_5 P2 - (a_5_8 + a_5_9 + a_5_16 + a_5_7) P5
P6' = a_3_6 P3 + a_2_6 P2 - (a_6_9 + a_6_8 + a_6_15 + a_6_14 + a_6_10) P6
P7' = a_2_7 P2 + a_5_7 P5 - (a_7_10 + a_7_12) P7
P8' = a_4_8 P4 + a_5_8 P5 + a_6_8 P6 - (a_8_20 + a_8_19 + a_8_10) P8
P9' = a_5_9 P5 + a_6_9 P6 - (a_9_18 + a_9_17 + a_9_12 + a_9_10) P9
P10' = a_6_10 P6 + a_9_10 P9 + a_7_10 P7 + a_8_10 P8 - (a_10_18 + a_10_13) P10
P11' = a_2_11 P2 + a_7_12 P7 + a_9_12 P9 + a_10_13 P10 + a_6_14 P6 + a_6_15 P6 + a_5_16 P5
       + a_9_17 P9 + a_9_18 P9 + a_8_19 P8 + a_8_20 P8 + a_4_21 P4 + a_3_22 P3
"""


def module(g, h, q, r, ageing=None):
    """With an ageing law, its hazard takes the place of the constant rate."""

    def state(shorts):
        return "failed" if len(shorts) < g - h or max(shorts) > r else tuple(sorted(shorts))

    def rule(shorts):
        for i, e in enumerate(() if shorts == "failed" else shorts):
            rate = (q - e) * K1**e * K2 ** (g - len(shorts)) * (1 if ageing else lam)
            others = shorts[:i] + shorts[i + 1 :]
            yield state((*others, e + 1)), rate
            yield state(others), K3 * rate

    return sr.MarkovChain.explore((0,) * g, rule, lambda shorts: shorts == "failed", clock=ageing)


SMALLEST = module(2, 1, 2, 1)

# Two branches of four thyristors must work. A thyristor costs 1, and a branch 3 more.
SEARCH = sr.design_search(
    lambda h, r: module(2 + h, h, 4 + r, r),
    {"h": range(4), "r": range(5)},
    cost=lambda h, r: (2 + h) * (3 + 4 + r),
    values={lam: 1, "t": 0.02},
    target=0.999,
)


def results():
    rows = []
    for design in [(2, 1, 2, 1), (2, 1, 3, 1), (3, 1, 6, 2), (4, 2, 12, 3), (8, 3, 24, 4)]:
        chain = module(*design)
        rows.append(
            (", ".join(map(str, design)), len(chain.states) - 1, sr.evaluate(chain, "mttf", {lam: 1}))
        )
    yield table("Mean life", ["g, h, q, r", "Working states", "λ × MTTF"], rows)

    ageing = module(2, 1, 2, 1, sr.Weibull(scale=1, shape=2))
    rows = [
        ("Constant rate, at λt = 0.1", sr.evaluate(SMALLEST, "reliability", {lam: 1, "t": 0.1})),
        ("Weibull ageing, at (t/scale)^shape = 0.25", sr.evaluate(ageing, "reliability", {"t": 0.5})),
    ]
    yield table("Reliability of the design 2, 1, 2, 1", ["Thyristors", "Reliability"], rows)

    yield SEARCH.table(digits=9), "Spare branches h and spare thyristors r, at λt = 0.02"

    printed = sr.check_equations(PRINTED_EQUATIONS)
    total = sp.expand(sum(equation.rhs for equation in printed.parsed))
    yield "The right sides of the printed equations must sum to zero. They sum to:", "A slip"
    yield sp.collect(total, total.atoms(sp.Function))
    yield printed

    ours = sr.check_equations(sr.kolmogorov(SMALLEST))
    faults = [", ".join(verdict.parts) or "none" for verdict in (printed, ours)]
    yield comparison([("States that do not conserve probability", "not stated", *faults)])
    yield "We have the study's equations, but no number of its own to set beside ours."


def details():
    yield sr.draw(SMALLEST), "The states of the design 2, 1, 2, 1, as the shorts in each live branch"
    yield sr.derive(SMALLEST, "kolmogorov")
    yield sr.derive(SMALLEST, "mttf")


def plots():
    yield sr.plots.states(SMALLEST, {lam: 1}, span=(0, 2)), "Each state's probability, against λt"
    yield sr.plots.front(SEARCH), "Reliability against cost (illustrative)"


if __name__ == "__main__":
    publish("thyristor_module", __doc__, results, details, plots)

"""Every step of a derivation is true, is needed, and is said once."""

import random
import re

import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import symrel as sr
from symrel.algebra.numeric.precise import expression_value
from symrel.model.inventory import inventory
from tests.support.derivations import bridge, cooling_loop, random_requests, textbook_requests
from tests.support.systems import enumerated_unreliability

REQUESTS = [*textbook_requests(), *random_requests(range(10))]
COUNTS = {"n": 5, "k": 3}


def name_of(left):
    """What a left side defines, if it is a name."""
    if isinstance(left, AppliedUndef) and all(x.is_Symbol for x in left.args):
        return left.func
    return left if left.is_Symbol or isinstance(left, sp.MatrixSymbol) else None


class Reader:
    """Follows a derivation as a reviewer would: the first equation for a name defines it."""

    def __init__(self, derivation):
        self.definitions, self.claims = {}, []
        for step in derivation.steps:
            left, right = step.equation.args
            name = name_of(left)
            if name is None or name in self.definitions or name in self.names_in(right):
                self.claims.append(step.equation)
            else:
                self.definitions[name] = step.equation
        self._source, self.values = random.Random(0), dict(COUNTS)
        self._numbers = {}

    @staticmethod
    def names_in(formula):
        return {x.func for x in formula.atoms(AppliedUndef)} | formula.free_symbols

    def written_out(self, formula):
        if formula in self.definitions:
            return self.written_out(self.definitions[formula].rhs)
        if not formula.args or isinstance(formula, sp.RootSum):
            return formula
        arguments = [self.written_out(x) for x in formula.args]
        if formula.func in self.definitions:
            left, right = self.definitions[formula.func].args
            return self.written_out(right).subs(dict(zip(left.args, arguments, strict=True)))
        return sp.diff(*arguments) if isinstance(formula, sp.Derivative) else formula.func(*arguments)

    def number(self, formula):
        """None for a formula in unknowns that the derivation never solves for, such as P(t) for an MTTF."""
        formula = self.written_out(formula)
        if formula.has(AppliedUndef) or any(x.is_Dummy for x in formula.free_symbols):
            return None
        for name in sorted(x.name for x in formula.free_symbols):
            self.value_of(name)
        if formula not in self._numbers:
            self._numbers[formula] = float(expression_value(formula, self.values, 12))
        return self._numbers[formula]

    def value_of(self, name):
        return self.values.setdefault(name, sp.Rational(self._source.randrange(300, 900), 1000))


@pytest.mark.parametrize(("model", "measure", "options"), REQUESTS, ids=[x[1] for x in REQUESTS])
def test_steps_are_true_and_lead_to_the_number(model, measure, options):
    derivation = sr.derive(model, measure, **options)
    assert_no_step_is_trivial_or_repeated(derivation.steps)
    reader = Reader(derivation)
    for claim in reader.claims:
        left, right = map(reader.number, claim.args)
        if left is not None and right is not None:
            assert left == pytest.approx(right, rel=1e-9, abs=1e-14), claim
    result = derivation.result
    if isinstance(result, sp.Expr) and not result.is_Matrix and measure != "structure_function":
        for name in (*inventory(model).symbols, "t", "T"):
            reader.value_of(name)
        truth = sr.evaluate(model, measure, reader.values, **options)
        assert reader.number(result) == pytest.approx(truth, rel=1e-9)
        for version in (derivation, derivation.brief()):
            follower = Reader(version)
            follower.values, follower._numbers = reader.values, reader._numbers
            assert follower.number(version.steps[-1].equation.rhs) == pytest.approx(truth, rel=1e-9)


def assert_no_step_is_trivial_or_repeated(steps):
    shown = [tuple(map(sr.latex, step.equation.args)) for step in steps]
    assert steps
    assert [left for left, right in shown if left == right] == []
    assert len(set(shown)) == len(shown)
    assert [step.reason for step in steps if not 0 < len(step.reason) < 400] == []


def test_a_named_step_is_the_reliability_of_the_block_of_that_name():
    loop = cooling_loop()
    reader = Reader(sr.derive(loop, "mttf"))
    number = reader.number(sp.Function("R_pumps")(sr.t))
    failed = 1 - sp.exp(-reader.values["lambda_p"] * reader.values["t"])
    assert number == pytest.approx(float(1 - enumerated_unreliability(loop.inputs[1], lambda part: failed)))


def test_a_bridge_is_conditioned_on_its_cross_element():
    reasons = [step.reason for step in sr.derive(bridge(sr.Component), "reliability").steps]
    assert [reason for reason in reasons if "condition" in reason.lower() and '"E"' in reason]


def test_the_slope_of_a_predicted_rate_keeps_the_constants_of_its_source():
    heat = sr.symbols("T", real=True)
    rate = sr.prediction.part_stress(
        "electrolytic_capacitor", name="C1", temperature=heat, load=0.4, microfarads=100
    )
    model = sr.Series(sr.Component("C1", rate=rate), sr.Component("fan", rate=2e-6))
    derivation = sr.derive(model, "sensitivity", of="mttf", wrt=heat)
    assert not re.search(r"\d{8}", derivation.text())
    reader = Reader(derivation)
    assert len(reader.claims) > 2
    for claim in reader.claims:
        assert reader.number(claim.lhs) == pytest.approx(reader.number(claim.rhs), rel=1e-9, abs=0)

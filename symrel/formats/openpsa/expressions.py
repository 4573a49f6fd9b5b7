"""The stochastic layer of Open-PSA: parameters, and the expressions that give basic events their laws."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact, t, time_symbols
from symrel.errors import ModelError, ParseError, TooLarge, Unsupported, suggestion, warn
from symrel.formats.dependencies import in_order_of_use
from symrel.formats.model_file.formulas import read_setting, read_switch
from symrel.formats.openpsa import DEFAULT_MISSION_TIME, MISSION_TIME_MARK
from symrel.formats.openpsa.definitions import Defined, Definitions
from symrel.formats.openpsa.documents import Element
from symrel.formats.openpsa.laws import BUILT_INS, BuiltIn
from symrel.formats.openpsa.operations import OPERATIONS
from symrel.formats.parameters import Parameters
from symrel.formats.quantities import (
    MAX_FORMULA_DEPTH,
    Quantity,
    combine,
    constant,
    literal,
    product,
    rational,
)
from symrel.formats.units import FIT, HOUR, YEAR, Unit, read_number
from symrel.model.laws import Weibull
from symrel.model.parts import Component
from symrel.model.requirements import Domain, Requirement

_NUMBERS = ("float", "int")
_DEVIATES = {
    "uniform-deviate": (2,),
    "normal-deviate": (2,),
    "lognormal-deviate": (2, 3),
    "gamma-deviate": (2,),
    "beta-deviate": (2,),
    "histogram": None,
}
# The elements that hold pairs of operands, by the tag of their parent.
_PAIRS = {"switch": "case", "histogram": "bin"}
_CONDITIONS = ("ite", "switch", "eq", "df", "lt", "gt", "leq", "geq")
_IN_A_CONNECTIVE = "//parameter[ancestor::and or ancestor::or or ancestor::not]"
_UNITS: dict[str, Unit | None] = {
    "hours": HOUR,
    "hours-1": Unit("1/h", Fraction(1), -1),
    "years": YEAR,
    "years-1": Unit("1/y", 1 / YEAR.size, -1),
    "fit": FIT,
    **dict.fromkeys(("bool", "int", "float", "demands")),
}
_TAGS = [*_NUMBERS, "bool", "parameter", "system-mission-time", *_DEVIATES, *BUILT_INS, *OPERATIONS]


class Expressions:
    """Reads every parameter when made. A number or a deviate in a basic event becomes one too."""

    def __init__(self, definitions: Definitions, settings: Mapping[str, Any]) -> None:
        self.definitions = definitions
        self.parameters = Parameters()
        self.parameters.has_units = True
        # The declared units that are not hours, by parameter.
        self.own_units: dict[str, Unit] = {}
        # The element that each parameter comes from.
        self.origins: dict[str, Element] = {}
        # What each formula of a built-in law was made from, so that it can be written back as that law.
        self.built_ins: dict[sp.Expr, tuple[str, Sequence[sp.Expr]]] = {}
        self._settings = dict(settings)
        self._numbers: dict[str, sp.Expr] = {}
        self._converted: dict[str, None] = {}
        self._unconverted: dict[str, None] = {}
        # SymPy would settle a test such as x > 0 by a positive symbol's sign, though its value may be 0.
        self._signed = any(
            next(root.iter(*_CONDITIONS), None) is not None or root.xpath(_IN_A_CONNECTIVE)
            for root in definitions.roots
        )
        self._define_time()
        for defined in in_order_of_use(definitions.parameters.values(), self._uses, lambda x: x.name):
            if defined.value is None:
                with definitions.at(defined.element):
                    self._define(defined)

    def _define_time(self) -> None:
        time = literal(DEFAULT_MISSION_TIME)
        for defined in self.definitions.parameters.values():
            if defined.element.find(f"attributes/attribute[@name='{MISSION_TIME_MARK}']") is not None:
                time = literal(self._number(self.definitions.content(defined)))
                defined.value = "t"
        self.parameters.define("t", self._setting("t", 1) or time)

    def _uses(self, parameter: Defined) -> list[Defined]:
        return [self.definitions.referred(x, parameter) for x in parameter.element.iter("parameter")]

    def _define(self, defined: Defined) -> None:
        content = self.definitions.content(defined)
        # A parameter named t is not the mission time.
        name = self._fresh("t_parameter") if defined.name == "t" else defined.name
        self.origins[name] = defined.element
        unit = self._unit(defined.element)
        if unit is not None and unit.size != 1:
            self.own_units[name] = unit
        elif unit is not None:
            self.parameters.powers[name] = unit.power
        if (setting := self._setting(name, unit.power if unit else None)) is not None:
            self.parameters.define(name, setting, signed=self._signed)
        elif content is not None and content.tag in _DEVIATES:
            self._add_deviate(name, content, defined, 0)
        else:
            self.parameters.define(name, self.quantity(content, defined), signed=self._signed)
        defined.value = name

    def _unit(self, element: Element) -> Unit | None:
        text = element.get("unit", "float")
        if text.strip().lower() not in _UNITS:
            advice = suggestion(text, _UNITS) or f"; the units are {', '.join(_UNITS)}"
            raise ParseError(f'there is no unit "{text}"{advice}', place=self.definitions.place(element))
        return _UNITS[text.strip().lower()]

    def _setting(self, name: str, power: int | None) -> Quantity | None:
        """The user's replacement for a parameter, in the unit that the file declares for it."""
        if name not in self._settings:
            return None
        quantity = read_setting(self.parameters, name, self._settings.pop(name), power)
        if quantity.stated and name in self.own_units:
            quantity = product([quantity, literal(1 / self.own_units[name].size)])
        return Quantity(quantity.formula, quantity.estimate, bits=quantity.bits)

    def switch(self, name: str, written: bool) -> bool:
        """The state of a house event, which a setting may replace."""
        return read_switch(name, self._settings.pop(name)) if name in self._settings else written

    def _fresh(self, name: str) -> str:
        while name in self.parameters or name in self.definitions.parameters:
            name += "_"
        return name

    def _number(self, element: Element) -> sp.Expr:
        text = element.get("value")
        if text not in self._numbers:
            with self.definitions.at(element):
                value = read_number(self.definitions.attribute(element, "value"))
            self._numbers[text] = rational(value)
        return self._numbers[text]

    def _add_named(self, stem: str, element: Element | None, owner: Defined, power: int) -> str:
        """Make a parameter such as q_pump from a bare number, a deviate, or nothing."""
        name = self._fresh(f"{stem}_{owner.name}")
        self.origins[name] = owner.element
        if power:
            self.parameters.powers[name] = power
        if self._settings and (setting := self._setting(name, power)) is not None:
            self.parameters.define(name, setting)
        elif element is not None and element.tag in _DEVIATES:
            self._add_deviate(name, element, owner, 0)
        else:
            self.parameters.add(name, None if element is None else self._number(element))
        return name

    def named(self, stem: str, element: Element, owner: Defined, power: int = 0, depth: int = 0) -> Quantity:
        """Like `quantity`, but a bare number other than 0 gets a name, so that formulas stay symbolic."""
        if element.tag in _DEVIATES or (element.tag in _NUMBERS and self._number(element) != 0):
            return self.parameters[self._add_named(stem, element, owner, power)]
        return self.quantity(element, owner, depth)

    def quantity(self, element: Element, owner: Defined, depth: int = 0) -> Quantity:
        tag = element.tag
        with self.definitions.at(element):
            if depth > MAX_FORMULA_DEPTH:
                raise TooLarge(f"{owner.label} is nested deeper than the limit of {MAX_FORMULA_DEPTH} levels")
            if tag in _NUMBERS:
                return literal(self._number(element))
            if tag == "bool":
                return literal(int(self.definitions.truth(element)))
            if tag == "system-mission-time":
                return self._mission_time(element)
            if tag == "parameter":
                name = self._parameter(element, owner)
                if name in self.own_units:
                    self._unconverted[name] = None
                return self.parameters[name]
            if tag in _DEVIATES:
                name = self._fresh(f"u_{owner.name}")
                self._add_deviate(name, element, owner, depth)
                return self.parameters[name]
            if tag in BUILT_INS:
                law, arguments = self._law(element, owner, depth)
                probability, expand = combine(law.probability, arguments), self.parameters.expand
                self.built_ins[expand(probability.formula)] = tag, [expand(x.formula) for x in arguments]
                return probability
            if tag not in OPERATIONS:
                raise self.definitions.unknown(element, _TAGS, "an expression")
            count, operation = OPERATIONS[tag]
            return operation(self._operands(element, owner, depth, None if count is None else (count,)))

    def _mission_time(self, element: Element) -> Quantity:
        unit = self._unit(element) or HOUR
        if unit.power != 1:
            raise ModelError(f'the mission time cannot have the unit "{element.get("unit")}"')
        time = self.parameters["t"]
        return time if unit is HOUR else product([time, literal(1 / unit.size)])

    def _parameter(self, reference: Element, owner: Defined) -> str:
        defined = self.definitions.referred(reference, owner)
        if reference.get("unit") and self._unit(reference) != self._unit(defined.element):
            raise ModelError(
                f'{owner.label} takes {defined.label} in "{reference.get("unit")}", but it is defined in '
                f'"{defined.element.get("unit", "no unit")}"',
                element=defined.name,
            )
        return defined.value

    def _operands(
        self, element: Element, owner: Defined, depth: int, counts: Sequence[int] | None
    ) -> list[Quantity]:
        children = list(element)
        if element.tag in _PAIRS:
            children = self._laid_out(element, _PAIRS[element.tag])
        if (not children) if counts is None else (len(children) not in counts):
            wanted = "one or more" if counts is None else " or ".join(map(str, counts))
            raise ParseError(f"<{element.tag}> takes {wanted} arguments, but has {len(children)}")
        return [self.quantity(child, owner, depth + 1) for child in children]

    @staticmethod
    def _laid_out(element: Element, pair: str) -> list[Element]:
        """A switch's cases and then its default, or a histogram's lower bound and then its bins."""
        children = list(element)
        single = children[-1:] if pair == "case" else children[:1]
        pairs = [child for child in children if child not in single]
        if any(x.tag == pair for x in single) or any(x.tag != pair or len(x) != 2 for x in pairs):
            where = "then a default value" if pair == "case" else "after the lower bound of the first"
            raise ParseError(f"<{element.tag}> takes <{pair}> elements of two arguments each, {where}")
        return [operand for child in children for operand in (child if child.tag == pair else [child])]

    def _law(self, element: Element, owner: Defined, depth: int) -> tuple[BuiltIn, list[Quantity]]:
        """The form of a built-in law, and its arguments in hours with the time last."""
        forms = {len(form.arguments) + 1: form for form in BUILT_INS[element.tag]}
        if len(element) not in forms:
            counts = " or ".join(map(str, forms))
            raise ParseError(f"<{element.tag}> takes {counts} arguments, but has {len(element)}")
        law, clock = forms[len(element)], element[-1]
        time_unit = self._declared_unit(clock, owner, 1)
        if time_unit is None:
            time = self.quantity(clock, owner, depth + 1)
            # A bare number as the time has whatever unit the rates have.
            in_hours = bool(time_symbols(self.parameters.expand(time.formula)))
        else:
            time, in_hours = self._in_hours(clock, owner, time_unit), True
        Requirement(time.estimate or sp.S.Zero, Domain.NONNEGATIVE, f"the time of {owner.label}").check()
        arguments = []
        for argument, child in zip(law.arguments, element, strict=False):
            unit = self._declared_unit(child, owner, argument.power)
            if unit is None and argument.power and clock.tag == "system-mission-time" and time_unit != HOUR:
                raise ModelError(
                    f"{argument.stem} in the {element.tag} law of {owner.label} has no unit, so it may be in "
                    f"hours or in the mission time's {clock.get('unit')}; make it a parameter with a unit"
                )
            if unit is not None and in_hours:
                quantity = self._in_hours(child, owner, unit)
            else:
                quantity = self.named(argument.stem, child, owner, argument.power, depth + 1)
            if quantity.estimate is not None:
                what = f"{argument.stem} in the {element.tag} law of {owner.label}"
                Requirement(quantity.estimate, argument.domain, what, owner.name).check()
            if in_hours and unit is None and quantity.formula.is_Symbol:
                self.parameters.powers.setdefault(quantity.formula.name, argument.power)
            arguments.append(quantity)
        values = [argument.estimate for argument in arguments]
        if None not in values and (fault := law.fault(*values)):
            raise ModelError(f"{owner.label} cannot be used: {fault}", element=owner.name)
        return law, [*arguments, time]

    def _declared_unit(self, element: Element, owner: Defined, power: int) -> Unit | None:
        if element.tag == "system-mission-time" and power == 1:
            return self._unit(element) or HOUR
        if element.tag != "parameter":
            return None
        defined = self.definitions.referred(element, owner)
        unit = self._unit(defined.element)
        if unit is not None:
            literal(1, unit.power, stated=True).require_power(
                power, f"{defined.label}, as {owner.label} uses it,"
            )
        return unit

    def _in_hours(self, element: Element, owner: Defined, unit: Unit) -> Quantity:
        if element.tag == "system-mission-time":
            return self.parameters["t"]
        name = self._parameter(element, owner)
        if unit.size == 1:
            return self.parameters[name]
        self._converted[name] = None
        return product([self.parameters[name], literal(unit.size)])

    def _add_deviate(self, name: str, element: Element, owner: Defined, depth: int) -> None:
        with self.definitions.at(element):
            operands = self._operands(element, owner, depth, _DEVIATES[element.tag])
            formulas = [self.parameters.expand(operand.formula) for operand in operands]
            used = {symbol for formula in formulas for symbol in formula.free_symbols}
            if t in used:
                raise Unsupported(f"the deviate of {owner.label} depends on the mission time")
            if any(symbol.name in self.parameters.uncertainties for symbol in used):
                message = f"{owner.label} has a deviate whose arguments are uncertain; their means are used"
                warn(f"{self.definitions.place(element)}: {message}")
            distribution, mean = _deviate(
                element.tag, [self.parameters.with_values(formula) for formula in formulas]
            )
        self.parameters.add(name, mean)
        self.parameters.uncertainties[name] = distribution

    def part(self, event: Defined, content: Element | None) -> Component:
        """A basic event. Exponential and Weibull laws over the mission time become lifetimes."""
        if content is None or content.tag in _NUMBERS or content.tag in _DEVIATES:
            name = self._add_named("q", content, event, 0)
            value = self.parameters.values.get(name)
            if value is not None and not (value.is_Rational and 0 <= value.p <= value.q):
                self._require_probability(value, event)
            symbol = self.parameters.symbols.get(name)
            return Component(event.name, q=symbol or self.parameters.expand(self.parameters[name].formula))
        if content.tag not in BUILT_INS:
            return self.part_with_probability(event, self.quantity(content, event))
        law, arguments = self._law(content, event, 0)
        *given, time = (self.parameters.expand(argument.formula) for argument in arguments)
        if (time / t).is_number and time != 0 and not any(map(time_symbols, given)):
            if content.tag == "exponential":
                rate = arguments[0] if time == t else product([arguments[0], constant(time / t)])
                return Component(event.name, rate=self.parameters.rate(rate, event.name))
            if content.tag == "Weibull" and given[2] == 0:
                return Component(event.name, law=Weibull(given[0] * t / time, given[1]))
        part = Component(event.name, q=law.probability(*given, time))
        self.built_ins[part.q] = content.tag, [*given, time]
        return part

    def part_with_probability(self, event: Defined, probability: Quantity) -> Component:
        if probability.estimate is not None:
            self._require_probability(probability.estimate, event)
        return Component(event.name, q=self.parameters.expand(probability.formula))

    @staticmethod
    def _require_probability(value: sp.Expr, event: Defined) -> None:
        Requirement(value, Domain.PROBABILITY, f"the probability of {event.label}", event.name).check()

    def finish(self, file: str) -> None:
        """Refuse settings that matched nothing, and say what was made of units other than hours."""
        for name in self._settings:
            raise self.parameters.unknown(name)
        for names, treatment in (
            (self._converted, "converted to hours inside built-in laws, which SCRAM does not do"),
            (self._unconverted, "taken as they stand in arithmetic and beside times with no unit"),
        ):
            if names:
                listed = ", ".join(list(names)[:5]) + (", ..." if len(names) > 5 else "")
                message = f"{file}: parameters in years or FIT ({listed}) are {treatment}"
                warn(message)


def _deviate(tag: str, x: list[sp.Expr]) -> tuple[Any, sp.Expr]:
    """A distribution, and its exact mean."""
    from symrel.model import distributions

    if tag == "uniform-deviate":
        return distributions.uniform(*x), (x[0] + x[1]) / 2
    if tag == "normal-deviate":
        return distributions.normal(*x), x[0]
    if tag == "gamma-deviate":
        return distributions.gamma(*x), x[0] * x[1]
    if tag == "beta-deviate":
        return distributions.beta(*x), x[0] / (x[0] + x[1])
    if tag == "histogram":
        histogram = distributions.histogram([x[0], *x[1::2]], x[2::2])
        return histogram, exact(histogram.mean)
    if len(x) == 3:
        return distributions.lognormal(mean=x[0], error_factor=x[1], level=x[2]), x[0]
    return distributions.lognormal(mu=x[0], sigma=x[1]), sp.exp(x[0] + x[1] ** 2 / 2)

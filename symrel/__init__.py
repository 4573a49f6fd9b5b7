"""symrel derives reliability formulas exactly.

Names are imported on first use, so that the command line starts without SymPy.
"""

from importlib import import_module as _import_module

__version__ = "0.1.0"

_EXPORTS = {
    "errors": "SymrelError ModelError ParseError TooLarge Unsupported SymrelWarning",
    "bounds": "limits",
    "algebra.exact": "t s symbols",
    "algebra.series": "approximate",
    "model.laws": "Law Exponential Weibull Erlang Gamma Lognormal Hazard",
    "model.parts": "Component HouseEvent",
    "model.structure": "Series Parallel KOutOfN Copies Network Or And AtLeast Not Xor",
    "model.chain": "MarkovChain",
    "model.dynamic": "Standby LoadSharing PriorityAnd",
    "model.common_cause": "CommonCause",
    "model.repair": "without_repair",
    "render.expressions": "latex",
    "render.notation": "Notation",
    "render.typeset": "typeset",
    "render.steps": "Step",
    "render.derivation": "Derivation",
    "render.table": "Table",
    "markov.build": "to_markov",
    "markov.lumping": "lump",
    "measures.derive": "derive",
    "measures.equivalent": "as_exponential",
    "measures.catalog.structure": "structure_function",
    "measures.catalog.survival": "reliability unreliability density hazard",
    "measures.catalog.moments": "mttf moment",
    "measures.catalog.sensitivity": "sensitivity",
    "measures.catalog.availability": (
        "availability unavailability failure_frequency mean_up_time mean_down_time "
        "point_availability point_unavailability average_unavailability average_failure_frequency"
    ),
    "measures.catalog.chains": (
        "kolmogorov initial_conditions generator state_probabilities steady_state laplace"
    ),
    "measures.catalog.importance": "importance",
    "measures.catalog.sets": "cut_sets path_sets",
    "measures.events.bounds": "unreliability_bounds",
    "numerics.evaluate": "evaluate",
    "numerics.compile": "compile",
    "numerics.lambdify": "lambdify",
    "numerics.export": "export",
    "formats.formula.parse": "parse",
    "formats.load": "load",
    "formats.openpsa": "to_openpsa",
    "formats.parts_list.families": "load_families",
    "formats.parts_list": "load_parts",
    "checking.verdict": "Verdict",
    "checking.claims": "check",
    "checking.equality": "check_equal",
    "checking.steps": "check_steps",
    "checking.equations": "check_equations",
    "studies.sweep": "sweep",
    "studies.uncertainty": "propagate",
    "studies.target": "solve_for",
    "studies.design": "design_search",
    "reports.report": "Report report",
    "reports.drawing": "draw",
}
# Namespaces of their own, such as symrel.plots.curve.
_NAMESPACES = {
    "distributions": "model.distributions",
    "outages": "studies.outages",
    "plots": "reports.plots",
    "prediction": "prediction",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = sorted([*_HOMES, *_NAMESPACES])


def __getattr__(name: str) -> object:
    if name in _NAMESPACES:
        value = _import_module(f"symrel.{_NAMESPACES[name]}")
    elif name in _HOMES:
        value = getattr(_import_module(f"symrel.{_HOMES[name]}"), name)
    else:
        raise AttributeError(f"module 'symrel' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__

"""Python syntax as mathematics: latexify-py, with what it leaves out or gets wrong put right."""

import ast
from collections.abc import Callable
from copy import deepcopy
from decimal import Decimal

import sympy as sp
from latexify.codegen import ExpressionCodegen
from latexify.exceptions import LatexifyError

from symrel.errors import Unsupported
from symrel.render.formulas.boxes import (
    DOT,
    EQUALS,
    MINUS,
    PLUS,
    Atom,
    Box,
    Grid,
    Raw,
    Row,
    Stack,
    applied,
    grouped,
    raised,
    row,
)
from symrel.render.formulas.compose import Composer
from symrel.render.formulas.to_latex import tex
from symrel.render.notation import Notation

_LIBRARIES = frozenset(["math", "np", "numpy", "sp", "sympy", "mpmath", "mp", "scipy", "special", "jnp"])
_SYNONYMS = {"minimum": "min", "maximum": "max", "absolute": "abs", "Abs": "abs", "ceiling": "ceil"}
_CONSTANTS = {"inf": r"\infty", "oo": r"\infty", "pi": r"\pi"}
# latexify would leave out the brackets of these, so that a factor after one would seem to be its argument.
_NAMED = {
    **{
        x: f"\\{x}"
        for x in [
            "exp",
            "min",
            "max",
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
            "arcsin",
            "arccos",
            "arctan",
        ]
    },
    **{f"a{x}": rf"\arc{x}" for x in ("sin", "cos", "tan")},
    **{
        x: rf"\mathrm{{{x}}}"
        for x in ["asinh", "acosh", "atanh", "arcsinh", "arccosh", "arctanh", "cot", "sec", "csc"]
    },
    "log": r"\ln",
    "log2": r"\log_{2}",
    "log10": r"\log_{10}",
}
_REPEATED = ("sum", "fsum", "prod")


class PythonMath(ExpressionCodegen):
    """`fits` says whether a formula may stay in one piece, or must be opened up so that lines can break."""

    def __init__(self, function: ast.FunctionDef, notation: Notation, fits: Callable[[Box], bool]) -> None:
        super().__init__()
        nodes = list(ast.walk(function))
        self._function = function
        self._names = {x.arg for x in nodes if isinstance(x, ast.arg)} | {
            x.id for x in nodes if isinstance(x, ast.Name)
        }
        has_pi = any(isinstance(x, ast.Attribute) and x.attr == "pi" for x in nodes)
        self.composer = Composer(
            notation, [*map(sp.Symbol, map(self._spelled, self._names)), *[sp.pi] * has_pi]
        )
        self._fits = fits
        # A variable that is assigned again is a new quantity, and gets a prime.
        self._versions: dict[str, int] = {}

    def equations(self) -> list[Box]:
        """One equation for each assignment, and then the function's own."""
        function = self._function
        given = function.args
        names = [x.arg for x in (*given.posonlyargs, *given.args, *given.kwonlyargs) if x.arg != "self"]
        if given.vararg or given.kwarg:
            names += [x.arg for x in (given.vararg, given.kwarg) if x]
        self._versions = dict.fromkeys(names, 0)
        signature = applied(self._name(function.name), map(self._name, names))
        body = [statement for statement in function.body if not _says_nothing(statement)]
        equations = []
        try:
            while body and isinstance(body[0], ast.Assign | ast.AnnAssign | ast.AugAssign):
                equations += self._assignment(body.pop(0))
            return [*equations, row(signature, EQUALS, self._box(_returned(body)))]
        except LatexifyError as error:
            raise Unsupported(f"{function.name} cannot be set as mathematics: {error}") from None

    def _assignment(self, statement: ast.stmt) -> list[Box]:
        pairs: list[tuple[ast.expr, ast.expr]]
        target: ast.expr
        match statement:
            case ast.AugAssign(target, operator, value):
                pairs = [(target, ast.BinOp(target, operator, value))]
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
                pairs = list(zip(targets, values, strict=True))
            case ast.Assign(targets, value):
                pairs = [(target, value) for target in targets]
            case ast.AnnAssign(target, _, ast.expr() as value):
                pairs = [(target, value)]
            case _:
                pairs = []
        rights = [self._box(value) for _, value in pairs]
        for target, _ in pairs:
            for name in target.elts if isinstance(target, ast.Tuple) else [target]:
                if not isinstance(name, ast.Name):
                    raise _not_mathematics(statement)
                self._versions[name.id] = self._versions.get(name.id, -1) + 1
        return [
            row(self._box(target), EQUALS, right) for (target, _), right in zip(pairs, rights, strict=True)
        ]

    def _spelled(self, name: str) -> str:
        """Without the underscore by which Python spells lambda, unless that tells two names apart."""
        bare = name.strip("_")
        is_ambiguous = sum(other.strip("_") == bare for other in self._names) > 1
        return name if is_ambiguous or not bare else bare

    def _name(self, name: str) -> Box:
        box = self.composer.name(name if name in self.composer.notation.symbols else self._spelled(name))
        primes = self._versions.get(name, 0)
        return raised(box, Row((Atom("mark", "′"),) * primes)) if primes else box

    def _box(self, node: ast.expr) -> Box:
        if isinstance(node, ast.Name):
            return self._name(node.id)
        if isinstance(node, ast.Call) and _called(node.func) == "where" and len(node.args) == 3:
            node = ast.IfExp(*node.args)
        if isinstance(node, ast.IfExp):
            return self._cases(node)
        whole = Raw(_plain_brackets(self.visit(node)), ast.unparse(node))
        if self._fits(whole):
            return whole
        match node:
            case ast.BinOp(left, ast.Add(), right):
                return row(self._box(left), PLUS, self._operand(right))
            case ast.BinOp(left, ast.Sub(), right):
                return row(self._box(left), MINUS, self._operand(right))
            case ast.BinOp(left, ast.Mult(), right):
                return row(self._operand(left), DOT, self._operand(right))
            case ast.BinOp(left, ast.Div(), right):
                return Stack(self._box(left), self._box(right))
            case ast.BinOp(left, ast.Pow(), right):
                return raised(grouped(self._box(left)), self._box(right))
            case ast.UnaryOp(ast.USub(), operand):
                return row(Atom("mark", "−"), self._operand(operand))
            case ast.Call(function, arguments, []) if _called(function) in _NAMED and len(arguments) == 1:
                return applied(Raw(_NAMED[_called(function)], _called(function)), map(self._box, arguments))
        return whole

    def _operand(self, node: ast.expr) -> Box:
        is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
        box = self._box(node)
        loose = (
            is_sum or isinstance(node, ast.UnaryOp | ast.Compare) or isinstance(box, Grid) or _ends_open(node)
        )
        return grouped(box) if loose else box

    def _cases(self, node: ast.expr) -> Box:
        word = self.composer.word
        rows = []
        while isinstance(node, ast.IfExp):
            rows.append((self._box(node.body), row(Atom("text", word("if") + " "), self._box(node.test))))
            node = node.orelse
        return Grid((*rows, (self._box(node), Atom("text", word("otherwise")))), cases=True)

    def visit_Name(self, node: ast.Name) -> str:
        return tex(self._name(node.id))

    def visit_Attribute(self, node: ast.Attribute) -> str:
        if _owner(node) not in (*_LIBRARIES, "self"):
            return super().visit_Attribute(node)
        if _owner(node) != "self" and node.attr in _CONSTANTS:
            return _CONSTANTS[node.attr]
        # Beside a variable of the same name, only its owner tells this one apart.
        is_taken = node.attr in self._names
        return tex(Atom("text", ast.unparse(node)) if is_taken else self.composer.name(node.attr))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> str:
        source = super().visit_UnaryOp(node)
        return _in_brackets(source) if isinstance(node.op, ast.Not) else source

    def visit_Constant(self, node: ast.Constant) -> str:
        if isinstance(node.value, str):
            return tex(Atom("text", f"“{node.value}”"))
        if isinstance(node.value, int | float) and not isinstance(node.value, bool):
            return tex(self.composer.decimal(Decimal(repr(node.value))))
        return tex(Atom("text", repr(node.value)))

    def visit_IfExp(self, node: ast.IfExp) -> str:
        return _in_brackets(tex(self._cases(node)))

    def visit_Subscript(self, node: ast.Subscript) -> str:
        return f"{{{self.visit(node.value)}}}_{{{self.visit(node.slice)}}}"

    def visit_BinOp(self, node: ast.BinOp) -> str:
        if isinstance(node.right, ast.UnaryOp) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
            node = ast.BinOp(node.left, node.op, ast.Tuple([node.right]))  # Brackets: a(-b), and not a · -b.
        if isinstance(node.op, ast.Mod):
            left, right = (self._unless_bare(side) for side in (node.left, node.right))
            return _in_brackets(rf"{left} \bmod {right}")
        if isinstance(node.op, ast.Mult) and _ends_open(node.left):
            node = ast.BinOp(ast.Tuple([node.left]), node.op, node.right)
        if not isinstance(node.op, ast.Pow):
            return super().visit_BinOp(node)
        return f"{self._unless_bare(node.left)}^{{{self.visit(node.right)}}}"

    def _unless_bare(self, node: ast.expr) -> str:
        """In brackets, unless it is one name or number."""
        source = self.visit(node)
        is_bare = (
            isinstance(node, ast.Name | ast.Attribute | ast.Constant | ast.Subscript) and "^" not in source
        )
        return source if is_bare else _in_brackets(source)

    def _should_remove_multiply_op(self, left: str, right: str, *nodes: ast.expr) -> bool:
        """Factors stand side by side, unless a digit, a sign or a word would then be misread."""
        if right[0].isdigit() or right[0] in "+-" or right.startswith(r"\frac") and left[-1].isdigit():
            return False
        last = nodes[0].right if isinstance(nodes[0], ast.BinOp) else nodes[0]
        is_word = isinstance(last, ast.Name) and self.visit(last).startswith((r"\mathrm", r"\text"))
        return not (is_word or right.startswith((r"\mathrm", r"\text")))

    def visit_Call(self, node: ast.Call) -> str:
        name = _called(node.func)
        if node.keywords:
            return (_NAMED.get(name) or self.visit(node.func)) + self._arguments(node)
        match name, node.args:
            case (("pow" | "power"), [base, exponent]):
                return _in_brackets(self.visit(ast.BinOp(base, ast.Pow(), exponent)))
            case "log", [argument, base]:
                return rf"\log_{{{self.visit(base)}}}{_in_brackets(self.visit(argument))}"
            case (("comb" | "binom" | "binomial"), [top, bottom]):
                return rf"\binom{{{self.visit(top)}}}{{{self.visit(bottom)}}}"
            case "where", [test, body, orelse]:
                return self.visit(ast.IfExp(test, body, orelse))
            case _, [ast.GeneratorExp() | ast.ListComp() as terms] if name in _REPEATED:
                return self._repeated(name, terms)
            case (("sum" | "prod" | "max" | "min"), [_, _, *_]) if _takes_an_axis(node.func):
                return tex(Atom("text", ast.unparse(node.func))) + self._arguments(node)
        if name in _NAMED:
            return _NAMED[name] + self._arguments(node)
        return super().visit_Call(ast.Call(ast.Name(name) if name else node.func, node.args, []))

    def _arguments(self, call: ast.Call) -> str:
        return _in_brackets(", ".join([*map(self.visit, call.args), *map(self._keyword, call.keywords)]))

    def _repeated(self, name: str, terms: ast.GeneratorExp | ast.ListComp) -> str:
        """A sum or a product. An index that would hide a variable gets another letter."""
        generator, outer = deepcopy(ast.GeneratorExp(terms.elt, terms.generators)), dict(self._versions)
        outside = set(ast.walk(generator.generators[0].iter))
        inside = [x for x in ast.walk(generator) if isinstance(x, ast.Name) and x not in outside]
        for index in [x.target.id for x in generator.generators if isinstance(x.target, ast.Name)]:
            taken = {piece for name in (*self._names, *self._versions) for piece in name.split("_")}
            letters = (x for x in "jklmnrsuvw" if x not in taken)
            letter = next(letters, index) if index in self._versions else index
            self._versions[letter] = 0
            for use in inside:
                use.id = letter if use.id == index else use.id
        source = super().visit_Call(ast.Call(ast.Name(name), [generator], []))
        term, self._versions = self.visit(generator.elt), outer
        is_product = isinstance(generator.elt, ast.BinOp) and isinstance(
            generator.elt.op, ast.Mult | ast.Div | ast.Pow
        )
        if term[0] != "-" and (is_product or isinstance(generator.elt, ast.Name | ast.Call | ast.Subscript)):
            source = source.replace(rf"\mathopen{{}}\left({{{term}}}\mathclose{{}}\right)", term)
        return source

    def _keyword(self, keyword: ast.keyword) -> str:
        value = self.visit(keyword.value)
        return value if keyword.arg is None else f"{tex(self.composer.name(keyword.arg))} = {value}"


def _owner(node: ast.expr) -> str:
    while isinstance(node, ast.Attribute):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


def _called(function: ast.expr) -> str:
    """The name of a plain function or of a library's, or nothing for a method."""
    name = function.id if isinstance(function, ast.Name) else ""
    if isinstance(function, ast.Attribute) and _owner(function) in _LIBRARIES:
        name = function.attr
    return _SYNONYMS.get(name, name)


def _takes_an_axis(function: ast.expr) -> bool:
    """Whether a second argument is no second term, as in np.max(x, 0) and sum(x, 1)."""
    if isinstance(function, ast.Attribute):
        return function.attr in ("sum", "prod", "max", "min")
    return _called(function) == "sum"


def _ends_open(node: ast.expr) -> bool:
    """Whether this ends in a sum or a product, which would take in a factor that follows."""
    while isinstance(node, ast.UnaryOp) or (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        node = node.operand if isinstance(node, ast.UnaryOp) else node.right
    return isinstance(node, ast.Call) and _called(node.func) in _REPEATED


def _in_brackets(latex: str) -> str:
    return rf"\mathopen{{}}\left( {latex} \mathclose{{}}\right)"


def _plain_brackets(latex: str) -> str:
    """Without the commands by which latexify adjusts spaces, which an author would not write."""
    return latex.replace(r"\mathopen{}", "").replace(r"\mathclose{}", "")


def _says_nothing(statement: ast.stmt) -> bool:
    """Docstrings, imports, and checks that only raise."""
    match statement:
        case ast.Expr(ast.Constant()) | ast.Assert() | ast.Pass() | ast.Import() | ast.ImportFrom():
            return True
        case ast.If(_, [ast.Raise()], []):
            return True
    return False


def _returned(body: list[ast.stmt]) -> ast.expr:
    """What a run of `if` and `return` statements gives, as one expression."""
    match body:
        case [ast.Return(ast.expr() as value), *_]:
            return value
        case [ast.If(test, then, otherwise), *rest]:
            return ast.IfExp(test, _returned([*then, *rest]), _returned([*otherwise, *rest]))
        case []:
            raise Unsupported("the function must return a value in every case")
    raise _not_mathematics(body[0])


def _not_mathematics(statement: ast.stmt) -> Unsupported:
    line = ast.unparse(statement).splitlines()[0]
    return Unsupported(
        f'"{line}" cannot be set as mathematics; use assignments followed by if and return, '
        "with sum(... for ...) for a loop"
    )

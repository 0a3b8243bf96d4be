"""The arithmetic of a declaration, as a tree. Text is parsed and never run."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from models.errors import ModelError

# A number, a name, or an operation followed by its arguments.
Expression: TypeAlias = float | str | tuple[Any, ...]

MAX_LENGTH = 2000
MAX_DEPTH = 60
# Added to every divisor, so that an empty tank has a rate of zero and not 0/0.
GUARD = 1e-12

_SIGNS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "min": 2, "max": 2, "monod": 2, "inhibition": 2}
_NUMPY: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "**": np.float_power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
    "above": lambda a, b, yes, no: np.where(a > b, yes, no),
}


def parse(text: str | float) -> Expression:
    """Numbers, names, + - * / ** and the functions of `_FUNCTIONS`. Anything else raises ModelError."""
    source = " ".join(str(text).split())
    if len(source) > MAX_LENGTH:
        raise ModelError(f"the expression is longer than {MAX_LENGTH} characters; name its parts under [terms]")
    try:
        return _convert(ast.parse(source, mode="eval").body, 0)
    except ModelError as error:
        raise ModelError(f"{source!r}: {error}") from None
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        raise ModelError(f"{source!r} is not arithmetic; check its brackets and signs") from None


def _convert(node: ast.expr, depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise ModelError("it is nested too deeply; name its parts under [terms]")
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and math.isfinite(value):
            return float(value)
        case ast.Name(id=name):
            return name
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand, depth + 1)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return ("-", 0.0, _convert(operand, depth + 1))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _SIGNS:
            return (_SIGNS[type(sign)], _convert(left, depth + 1), _convert(right, depth + 1))
        case ast.Call(func=ast.Name(id=name), args=given, keywords=[]) if _FUNCTIONS.get(name) == len(given):
            arguments = [_convert(argument, depth + 1) for argument in given]
            if name in ("monod", "inhibition"):
                return ("/", arguments[0 if name == "monod" else 1], ("+", *arguments))
            return (name, *arguments)
    raise ModelError(f"only numbers, names, + - * / ** and the functions {', '.join(_FUNCTIONS)} are allowed")


def names_in(expression: Expression) -> set[str]:
    if isinstance(expression, tuple):
        return set().union(*map(names_in, expression[1:]))
    return {expression} if isinstance(expression, str) else set()


def size_of(expression: Expression) -> int:
    return 1 + sum(map(size_of, expression[1:])) if isinstance(expression, tuple) else 1


def substitute(expression: Expression, terms: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, tuple):
        return (expression[0], *(substitute(part, terms) for part in expression[1:]))
    return terms.get(expression, expression) if isinstance(expression, str) else expression


def guarded(expression: Expression) -> Expression:
    """The same rate, safe to evaluate where a concentration is zero."""
    if not isinstance(expression, tuple):
        return expression
    operation, parts = expression[0], [guarded(part) for part in expression[1:]]
    if operation == "/" and not isinstance(parts[1], float):
        parts[1] = ("+", parts[1], GUARD)
    if operation in ("**", "log", "sqrt"):
        parts[0] = ("+", parts[0], GUARD)
    return (operation, *parts)


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """The value for numbers or numpy arrays."""
    if isinstance(expression, tuple):
        return _NUMPY[expression[0]](*[evaluate(part, values) for part in expression[1:]])
    return values[expression] if isinstance(expression, str) else expression


def folded(expression: Expression, terms: Mapping[str, Expression]) -> Expression:
    """As `substitute`, and with each part that holds only numbers worked out."""
    if not isinstance(expression, tuple):
        return terms.get(expression, expression) if isinstance(expression, str) else expression
    parts = [folded(part, terms) for part in expression[1:]]
    if isinstance(parts[0], tuple | str) or isinstance(parts[-1], tuple | str):
        return (expression[0], *parts)
    return float(_NUMPY[expression[0]](*parts))


def plus(a: Expression, b: Expression) -> Expression:
    return b if a == 0.0 else a if b == 0.0 else ("+", a, b)


def times(a: Expression, b: Expression) -> Expression:
    return 0.0 if 0.0 in (a, b) else b if a == 1.0 else a if b == 1.0 else ("*", a, b)


def derivative(expression: Expression, name: str) -> Expression:
    """The slope with respect to one name."""
    if not isinstance(expression, tuple):
        return float(expression == name)
    operation, a, b = expression[0], expression[1], expression[-1]
    da = derivative(a, name)
    db = derivative(b, name) if len(expression) > 2 else 0.0
    if da == db == 0.0:
        return 0.0
    by_a, by_b = {
        "+": (1.0, 1.0),
        "-": (1.0, -1.0),
        "*": (b, a),
        "/": (("/", 1.0, b), times(-1.0, times(expression, ("/", 1.0, b)))),
        "**": (times(b, ("/", expression, a)), times(expression, ("log", a))),
        "exp": (expression, 0.0),
        "log": (("/", 1.0, a), 0.0),
        "sqrt": (("/", 0.5, expression), 0.0),
        "min": (("above", a, b, 0.0, 1.0), ("above", a, b, 1.0, 0.0)),
        "max": (("above", b, a, 0.0, 1.0), ("above", b, a, 1.0, 0.0)),
    }[operation]
    return plus(times(by_a, da), times(by_b, db))

"""A Pyomo expression as a sum that a search can read: a term for each purchase, each total and each other variable."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression
from pyomo.core.expr.numvalue import is_potentially_variable

from idaes_batch.backends.matrix import Vector
from idaes_batch.problem.rules import Purchase


@dataclass(frozen=True)
class Bought:
    """Its term is an array: the value if it is not built, and then for each of its sizes."""

    name: Purchase


# By ``Bought``, ``Total`` or the id of a variable. The constant has the key None.
Form = dict[Any, Any]
# The key for whatever depends only on variables that have nothing to do with the plant.
ELSEWHERE = "elsewhere"


class UnreadableError(Exception):
    """The expression is no such sum."""


def combined(*terms: tuple[float, Form]) -> Form:
    """Of (factor, form) pairs."""
    whole: Form = {}
    for factor, form in terms:
        for key, value in form.items():
            whole[key] = whole.get(key, 0.0) + factor * value
    return whole


def without_zeros(form: Form) -> Form:
    """With each purchase's term 0 if it is not built. The rest joins the constant."""
    constant = form.get(None, 0.0) + sum(value[0] for key, value in form.items() if isinstance(key, Bought))
    terms = {key: value - value[0] if isinstance(key, Bought) else value for key, value in form.items()}
    return {key: value for key, value in terms.items() if np.any(value)} | {None: float(constant)}


def parts_of(expression: Any, opaque: Container[int]) -> Iterator[Any]:
    """Its variables and named expressions. Those with an ``opaque`` id are not looked into."""
    waiting = [expression]
    while waiting:
        if is_potentially_variable(node := waiting.pop()):
            if node.is_variable_type() or node.is_named_expression_type():
                yield node
            if node.is_expression_type() and id(node) not in opaque:
                waiting += (part for part in node.args if part is not None)


def form_of(node: Any, known: Mapping[int, Form]) -> Form:
    """``known`` has the forms of variables and named expressions, by their ids."""
    if id(node) in known:
        return known[id(node)]
    if not is_potentially_variable(node) or (node.is_variable_type() and node.fixed):
        if (value := pyo.value(node, exception=False)) is None:
            raise UnreadableError
        return {None: float(value)}
    if node.is_variable_type():
        return {id(node): 1.0}
    parts = [form_of(part, known) for part in node.args]
    numbers = [part.get(None, 0.0) if part.keys() <= {None} else None for part in parts]
    if node.is_named_expression_type() or isinstance(node, SumExpression):
        return combined(*((1.0, part) for part in parts))
    if isinstance(node, NegationExpression):
        return combined((-1.0, parts[0]))
    for k, number in enumerate(numbers if isinstance(node, ProductExpression) else ()):
        if number is not None:
            return combined((number, parts[1 - k])) if number else {}
    if isinstance(node, DivisionExpression) and numbers[1]:
        return combined((1 / numbers[1], parts[0]))
    if {key for part in parts for key in part} - {None} == {ELSEWHERE}:
        return {ELSEWHERE: 1.0}
    key, columns = tabulated(parts)
    try:
        values = np.array([node._apply_operation(list(point)) for point in columns.T.tolist()], dtype=float)
    except (ArithmeticError, TypeError, ValueError):
        raise UnreadableError from None
    return as_form(key, values)


def tabulated(forms: list[Form]) -> tuple[Bought | None, Vector]:
    """The one purchase, if any, that all depend on, and a row of values for each form."""
    key, *others = {key for form in forms for key in form} - {None} or [None]
    if others or not (key is None or isinstance(key, Bought)):
        raise UnreadableError
    rows = (np.atleast_1d(form.get(None, 0.0) + (form.get(key, 0.0) if key else 0.0)) for form in forms)
    return key, np.array(np.broadcast_arrays(*rows)) if forms else np.zeros((0, 1))


def as_form(key: Bought | None, values: Vector) -> Form:
    if not np.isfinite(values).all():
        raise UnreadableError
    return {key: values} if key else {None: float(values[0])}

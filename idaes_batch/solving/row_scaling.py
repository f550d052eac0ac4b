"""Rows of the user's whose coefficients are too small or too large for a solver, as from J to GJ."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from idaes_batch.errors import InputError
from idaes_batch.search.models.event_model import users_rows

# Solvers take coefficients within this factor of 1 as they are.
_USUAL = 1e4
# HiGHS drops a coefficient of 1e-9 or less without a word, so no scaling saves a row that spans much more than this.
_WIDEST = 1e16


@contextmanager
def scaled_rows(model: Any) -> Iterator[None]:
    """For a while, each such linear row is multiplied by a power of two that centres its coefficients on 1."""
    originals = []
    try:
        for row in users_rows(model):
            if (factor := _factor(row)) != 1:
                lower, body, upper = row.to_bounded_expression()
                originals.append((row, row.expr))
                ends = [None if end is None else factor * end for end in (lower, upper)]
                row.set_value((factor * body, ends[0]) if row.equality else (ends[0], factor * body, ends[1]))
        yield
    finally:
        for row, expression in originals:
            row.set_value(expression)


def _factor(row: Any) -> float:
    form = generate_standard_repn(row.body, quadratic=False)
    sizes = [abs(pyo.value(coefficient)) for coefficient in form.linear_coefs if coefficient]
    if not form.is_linear() or not sizes or (min(sizes) * _USUAL >= 1 and max(sizes) <= _USUAL):
        return 1.0
    if max(sizes) > _WIDEST * min(sizes):
        raise InputError(
            f"{row.name}: its coefficients run from {min(sizes):.3g} to {max(sizes):.3g}, and a solver would drop the "
            "smallest. Give its variables units in which they are of like size."
        )
    return float(2.0 ** -round(math.log2(min(sizes) * max(sizes)) / 2))

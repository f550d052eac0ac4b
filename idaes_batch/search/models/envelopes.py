"""Straight lines that stand in for curved laws in linear models."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms
from idaes_batch.plant.laws import PowerLaw


class Line(NamedTuple):
    intercept: float
    slope: float

    def of(self, count: int, amount: int) -> Terms:
        """The line added up over the batches that these two columns count and total."""
        return [(count, self.intercept), (amount, self.slope)]


def tangent(laws: Iterable[PowerLaw], x: float) -> Line:
    """The tangent to the sum of the laws. A root is vertical at 0, so x is kept just above it."""
    laws, x = list(laws), max(x, 1e-6)
    slope = sum(law.coefficient * law.exponent * x ** (law.exponent - 1) for law in laws)
    return Line(sum(law.fixed + law.coefficient * (1 - law.exponent) * x**law.exponent for law in laws), slope)


def secant(laws: Iterable[PowerLaw], least: float, most: float) -> Line:
    laws = list(laws)
    if most - least <= 1e-9 * most or all(law.is_linear for law in laws):
        return tangent(laws, most)
    slope = sum(law(most) - law(least) for law in laws) / (most - least)
    return Line(sum(law(least) for law in laws) - slope * least, slope)


def lines_below(law: PowerLaw, least: float, most: float) -> list[Line]:
    """Lines that never exceed the law in this range: tangents if it is convex, else the secant."""
    if law.is_linear or law.exponent < 1 or least == most:
        return [secant([law], least, most)]
    return [tangent([law], x) for x in np.linspace(least, most, 9)]


def total_below(builder: Builder, law: PowerLaw, least: float, most: float, count: int, amount: int) -> Terms:
    """An expression that can fall no lower than the law's sum over the counted batches, and needs no more."""
    lines = lines_below(law, least, most)
    if len(lines) == 1:
        return lines[0].of(count, amount)
    total = builder.column()
    for line in lines:
        builder.at_most([*line.of(count, amount), (total, -1.0)])
    return [(total, 1.0)]


def product_laws(first: PowerLaw, second: PowerLaw) -> list[PowerLaw]:
    """Laws that add up to the product of two."""
    parts = [
        (first.fixed * second.fixed, first.fixed * second.coefficient, second.exponent),
        (0.0, first.coefficient * second.fixed, first.exponent),
        (0.0, first.coefficient * second.coefficient, first.exponent + second.exponent),
    ]
    return [PowerLaw.model_construct(fixed=a, coefficient=b, exponent=g) for a, b, g in parts if a or b]

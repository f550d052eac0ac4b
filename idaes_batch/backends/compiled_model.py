"""A linear Pyomo model as a matrix, so that each further solve costs a change of bounds and no more."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from idaes_batch.backends import clock
from idaes_batch.backends.matrix import Builder, Terms, Vector, scaled
from idaes_batch.backends.solvers import Outcome, active_objective


class NotLinearError(Exception):
    pass


class CompiledModel:
    """Params, and the variables that are fixed now, become numbers. ``TimeoutError`` is raised past the deadline."""

    def __init__(self, model: Any, deadline: float = math.inf) -> None:
        self.variables: list[Any] = []
        self.column: dict[int, int] = {}
        builder = Builder()
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            if clock.now() > deadline:
                raise TimeoutError
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms, constant = self._linear(builder, body)
            builder.row(
                terms, -math.inf if lower is None else lower - constant, math.inf if upper is None else upper - constant
            )
        objective = active_objective(model)
        terms, constant = self._linear(builder, objective.expr)
        builder.charge(scaled(terms, objective.sense))
        builder.offset = objective.sense * constant
        self.matrix = builder.matrix()

    def load(self, x: Vector) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def run(self, seconds: float, gap: float, *, warm: bool = False, strict: bool = False, **options: Any) -> Outcome:
        """As ``run_solver``, with the variables that have been fixed since. Other keywords are HiGHS options."""
        values = np.array([math.nan if x.value is None else x.value for x in self.variables])
        fixed = np.array([x.fixed for x in self.variables], dtype=bool)
        matrix = self.matrix.fixing(fixed, values[fixed])
        if strict:
            options |= {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
        solve = matrix.prove if options.pop("proves", False) else matrix.solve
        answer = solve(seconds, gap, start=np.where(matrix.integer, values, math.nan) if warm else None, **options)
        if answer.x is not None:
            self.load(answer.x)
        return Outcome(answer.x is not None, answer.bound)

    def _linear(self, builder: Builder, expression: Any) -> tuple[Terms, float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise NotLinearError
        for variable in form.linear_vars:
            if id(variable) not in self.column:
                lower, upper = variable.bounds
                self.column[id(variable)] = builder.column(
                    -math.inf if lower is None else lower,
                    math.inf if upper is None else upper,
                    integer=variable.is_integer(),
                )
                self.variables.append(variable)
        terms = [(self.column[id(x)], factor) for x, factor in zip(form.linear_vars, form.linear_coefs, strict=True)]
        return terms, form.constant

"""The objective of a user's model, and the rows that were added to it, in terms of what is bought and of totals.

A variable that an equation defines, as those of a costing block are, is worked out for each size on offer.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.util.calc_var_value import calculate_variable_from_constraint

from idaes_batch.backends.matrix import Vector
from idaes_batch.backends.solvers import quiet_pyomo
from idaes_batch.search.models.event_model import plants_in, restore_values
from idaes_batch.solving.forms import (
    ELSEWHERE,
    Bought,
    Form,
    UnreadableError,
    as_form,
    combined,
    form_of,
    parts_of,
    tabulated,
    without_zeros,
)
from idaes_batch.solving.inspection import Inspection
from idaes_batch.unit_models.as_built import Limits
from idaes_batch.unit_models.edits import records
from idaes_batch.unit_models.totals import MAKESPAN, RUNNING_COST, Total, event_terms, named_totals

# A range of sizes is read at so many, which reach down to this share of the largest.
_SIZES_READ, _SMALLEST_SHARE = 65, 1e-3
# A limit that can be passed by no more than this share is left out.
_NOISE = 1e-9


class Limit(NamedTuple):
    """lower ≤ form ≤ upper. The form has no constant."""

    name: str
    form: Form
    lower: float
    upper: float


class Definition(NamedTuple):
    """The row gives the variable its value. Without a ``form``, it could not be read."""

    variable: Any
    row: Any
    form: Form | None


class _NoObjective(NamedTuple):
    expr: Any
    sense: int = 1
    name: str = ""


class Additions:
    """``unread`` names all that ``goal`` and ``limits`` leave out. ``free`` has the user's own decisions, by id."""

    def __init__(self, flowsheet: Any, inspection: Inspection) -> None:
        self.flowsheet, self.sizes = flowsheet, dict[Bought, Vector]()
        self.goal: Form | None = None
        self.limits: list[Limit] = []
        self.definitions: list[Definition] = []
        self.free: dict[int, Any] = {}
        # Whether there are variables apart from the plant, and equations that may have further roots.
        self.has_other_variables = self.has_roots = False
        self.unread = [part.name for part in inspection.edits.loosened]
        self.unread += [bridge.rate.name for bridge in flowsheet.bridges() if not bridge.rate.fixed]
        if others := [plant.name for plant in plants_in(flowsheet.model()) if plant is not flowsheet]:
            self.unread += others
            return
        self._known: dict[int, Form] = {id(flowsheet.receipt): {}}
        self._own = {id(part.component) for record in records(flowsheet) for part in record.variables}
        self._terms = event_terms(flowsheet) if flowsheet.has_events and not flowsheet.site.cycle else {}
        self._total_of = {id(variable): total for total, terms in self._terms.items() for _, variable in terms}
        self._note_purchases()
        self._note_totals(inspection)
        # A plant may be given a schedule before it has an objective.
        objectives = list(flowsheet.model().component_data_objects(pyo.Objective, active=True))
        objective = objectives[0] if objectives else _NoObjective(flowsheet.receipt)
        rows = self._define(self._connected(inspection.added, objective))
        for variable in (*(part.component for part in inspection.edits.narrowed), *(d[0] for d in self.definitions)):
            if id(variable) in self._known:
                self._add_limit(variable.name, variable, *Limits.of(variable).span())
            else:
                self.unread.append(variable.name)
        for row in rows:
            self.add_row(row)
        try:
            self.goal = combined((objective.sense, self._read(objective.expr)))
        except UnreadableError:
            self.unread.append(objective.name)

    def add_row(self, row: Any) -> None:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        self._add_limit(row.name, body, -math.inf if lower is None else lower, math.inf if upper is None else upper)

    def _add_limit(self, name: str, expression: Any, lower: float, upper: float) -> None:
        try:
            form = self._read(expression)
        except UnreadableError:
            self.unread.append(name)
            return
        constant = form.pop(None)
        least, most = (sum(_ends(key, term)[side] for key, term in form.items()) for side in (0, 1))
        lower, upper = lower - constant, upper - constant
        lower = lower if least < lower - _NOISE * abs(lower + constant) else -math.inf
        upper = upper if most > upper + _NOISE * abs(upper + constant) else math.inf
        if (lower, upper) != (-math.inf, math.inf):
            self.limits.append(Limit(name, form, lower, upper))

    def _note_purchases(self) -> None:
        for item in (item for item in self.flowsheet.purchases() if item.data.is_candidate):
            is_pipe = hasattr(item, "ends")
            key = Bought(item.ends if is_pipe else item.label)
            sizes = self.sizes[key] = np.array([1.0]) if is_pipe else _sizes_read(item.data)
            self._known[id(item.exists)] = {key: np.array([0.0, *np.ones_like(sizes)])}
            if not is_pipe:
                self._known[id(item.size)] = {key: np.array([0.0, *sizes])}
            for size, chosen in getattr(item, "has_size", {}).items():
                self._known[id(chosen)] = {key: np.array([0.0, *(sizes == size)])}

    def _note_totals(self, inspection: Inspection) -> None:
        flowsheet, named = self.flowsheet, named_totals(self.flowsheet)
        self._known |= {id(expression): {total: 1.0} for total, expression in named.items()}
        self._known |= {} if flowsheet.site.cycle else {id(flowsheet.makespan): {MAKESPAN: 1.0}}
        if flowsheet.has_events and flowsheet.site.cycle:
            for task, variable in getattr(flowsheet, "throughput", {}).items():
                self._known[id(variable)] = {own: 1.0 for own in named if own.kind == "amount" and own.task == task}
            sold = ((name, node.sold) for name, node in flowsheet.material.items() if hasattr(node, "sold"))
            self._known |= {id(variable): {Total("delivered", name): 1.0} for name, variable in sold}
        running: Form = {RUNNING_COST: 1.0}
        for part in inspection.edits.costs:
            is_of_unit = part.family == "operating_cost" and part.owner is not flowsheet
            try:
                if is_of_unit and not flowsheet.site.cycle:
                    now, was = (form_of(cost, self._known) for cost in (part.component.expr, part.was))
                    running = combined((1.0, running), (1.0, now), (-1.0, was))
                elif is_of_unit or part.family in ("running_cost", "utility_cost", "cost_between"):
                    raise UnreadableError
            except UnreadableError:
                self.unread.append(part.name)
        self._known[id(flowsheet.running_cost)] = running

    def _connected(self, rows: list[Any], objective: Any) -> list[tuple[Any, dict[int, Any]]]:
        """The rows that the plant's variables reach through the user's, each with those of the user's that it has."""
        entries, rows_with, waiting = [], defaultdict[int, list[int]](list), []
        for k, row in enumerate((*rows, objective)):
            parts = list(parts_of(row.expr, self._known))
            is_ours = [id(part) in self._known or id(part) in self._own for part in parts]
            others = (part for part, ours in zip(parts, is_ours, strict=True) if not ours)
            entries.append((row, {id(x): x for x in others if x.is_variable_type() and not x.fixed}))
            for key in entries[-1][1]:
                rows_with[key] += [k] * (row is not objective)
            waiting += [k] * (any(is_ours) and row is not objective)
        reached = set(waiting)
        while waiting:
            for key, variable in entries[waiting.pop()][1].items():
                self.free[key], new = variable, set(rows_with.pop(key, ())) - reached
                reached |= new
                waiting += new
        self._known |= {key: {ELSEWHERE: 1.0} for key in rows_with}
        self.has_other_variables = bool(rows_with)
        return [entries[k] for k in sorted(reached)]

    def _define(self, entries: list[tuple[Any, dict[int, Any]]]) -> list[Any]:
        """Take out each equation with one continuous variable that is still free. Returns the other rows."""
        while True:
            rest = []
            for row, variables in entries:
                unknown = [variable for key, variable in variables.items() if key in self.free]
                if row.equality and len(unknown) == 1 and unknown[0].is_continuous():
                    self._add_definition(unknown[0], row)
                else:
                    rest.append((row, variables))
            if len(rest) == len(entries):
                return [row for row, _ in rest]
            entries = rest

    def _add_definition(self, variable: Any, row: Any) -> None:
        key, found = id(variable), None
        with suppress(UnreadableError):
            form = form_of(row.body - row.upper, self._known)
            if factor := form.get(key):
                found = combined((-1 / factor, {other: term for other, term in form.items() if other != key}))
        with suppress(UnreadableError):
            found = self._tabulate(variable, row) if found is None else found
        self.definitions.append(Definition(variable, row, found))
        del self.free[key]
        self._known |= {} if found is None else {key: found}

    def _tabulate(self, variable: Any, row: Any) -> Form:
        others = [x for x in parts_of(row.expr, ()) if x.is_variable_type() and x is not variable]
        key, columns = tabulated([form_of(other, self._known) for other in others])
        before, values, self.has_roots = [(x, x.value) for x in (*others, variable)], [], True
        for point in columns.T.tolist():
            restore_values(list(zip(others, point, strict=True)))
            values.append(variable.value if solve_for(variable, row) else math.nan)
        restore_values(before)
        return as_form(key, np.array(values))

    def _read(self, expression: Any) -> Form:
        """A sum over all events, with one factor, is a total."""
        form, factors = without_zeros(form_of(expression, self._known)), defaultdict(list)
        form.pop(ELSEWHERE, None)
        for key in [key for key in form if isinstance(key, int) and key not in self.free]:
            if key not in self._total_of:
                raise UnreadableError
            factors[self._total_of[key]].append(form.pop(key))
        for total, own in factors.items():
            if len(own) < len(self._terms[total]) or not math.isclose(min(own), max(own), rel_tol=1e-9):
                raise UnreadableError
            form[total] = form.get(total, 0.0) + own[0]
        return form


def solve_for(variable: Any, row: Any) -> bool:
    """With the other variables at their values. Returns whether that worked."""
    scale = max(abs(variable.value or 0.0), abs(pyo.value(row.body - row.upper, exception=False) or 0.0), 1.0)
    try:
        with quiet_pyomo():
            calculate_variable_from_constraint(variable, row, eps=1e-11 * scale)
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return False
    return True


def _sizes_read(data: Any) -> Vector:
    if data.sizes or data.min_size == data.max_size:
        return np.unique(data.sizes or data.size)
    spread = np.geomspace(max(data.min_size, _SMALLEST_SHARE * data.max_size), data.max_size, _SIZES_READ)
    return np.array([data.min_size, *spread[1:-1], data.max_size])


def _ends(key: Any, term: Any) -> tuple[float, float]:
    """The least and the most that a term can be."""
    if isinstance(key, Bought):
        return term.min(), term.max()
    if isinstance(key, Total) and key != RUNNING_COST:
        return (0.0, math.inf) if term > 0 else (-math.inf, 0.0)
    return -math.inf, math.inf


def defined_by(additions: Additions, kinds: tuple[type, ...]) -> Iterator[Definition]:
    """In order, those that follow from keys of these kinds alone. A variable of the plant's counts as a total."""

    def is_given(key: Any) -> bool:
        is_of_plant = isinstance(key, int) and key not in additions.free
        return key is None or isinstance(key, kinds) or (is_of_plant and Total in kinds)

    return (own for own in additions.definitions if own.form is not None and all(map(is_given, own.form)))

"""Sizes, capacities, batch times and costs: the part of the model that every formulation shares.

Numbers in brackets are the equations of Lin and Floudas (2001).
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from idaes_batch.formulations.algebra import expressions, is_on, law_of, rows
from idaes_batch.formulations.fixed_batches import utilities_paid_before
from idaes_batch.formulations.order import paid_for
from idaes_batch.plant.equipment import UnitTask
from idaes_batch.plant.laws import PowerLaw, is_zero
from idaes_batch.problem.operations import batch_costs
from idaes_batch.problem.schedule import Item


def define_size(item: Any, litre: Any) -> None:
    """(2)  min_size·exists ≤ size ≤ max_size·exists, or one of the standard sizes. Also the capital cost in (18)."""
    data, money = item.data, item.measures.money
    item.exists = pyo.Var(domain=pyo.Binary, doc="Whether the item is built")
    item.size = pyo.Var(bounds=(0, data.max_size), units=litre, doc="Capacity")
    if not data.is_candidate:
        item.exists.fix(1)
        item.size.fix(data.max_size)
        cost = 0
    elif data.sizes:
        sizes = sorted(set(data.sizes))
        item.has_size = pyo.Var(sizes, domain=pyo.Binary, doc="Which standard size is built")
        item.one_size = pyo.Constraint(expr=sum(item.has_size.values()) == item.exists)
        item.standard_size = pyo.Constraint(expr=item.size == sum(size * item.has_size[size] for size in sizes) * litre)
        prices = item.terms.cost if isinstance(data.cost, tuple) else map(item.terms.cost, data.sizes)
        cost = sum(price * item.has_size[size] for size, price in dict(zip(data.sizes, prices, strict=True)).items())
    else:
        item.size_lower = pyo.Constraint(expr=item.size >= data.min_size * litre * item.exists)
        item.size_upper = pyo.Constraint(expr=item.size <= data.max_size * litre * item.exists)
        cost = law_of(item.terms.cost, item.exists, item.size / litre, data.min_size, data.max_size)
    item.law_cost = pyo.Expression(expr=cost * money)
    item.capital_cost = pyo.Expression(expr=item.law_cost, doc="By the law, or by the item's costing block")


def limit_of(flowsheet: Any, utility: str) -> Any:
    data = flowsheet.site.utilities[utility]
    return flowsheet.utility[utility].size if data.is_candidate else data.limit


def define_batches(unit: Any) -> None:
    """(4)  amount ≤ most·starts,  (5)  size_factor·amount ≤ size,  and the least batch and fill."""
    kg, data, operations = unit.measures.amount, unit.data, unit.operations
    unit.starts = pyo.Var(unit.tasks, unit.events, domain=pyo.Binary, doc="Whether a batch starts at the event")
    unit.amount = pyo.Var(
        unit.tasks, unit.events, bounds=lambda _, task, n: (0, operations[task].most), units=kg, doc="Batch amount"
    )
    starts, amount = unit.starts, unit.amount
    rows(unit, "batch_upper", (((i, n), amount[i, n] <= operations[i].most * kg * starts[i, n]) for i, n in starts))
    rows(
        unit,
        "batch_lower",
        (((i, n), amount[i, n] >= operations[i].least * kg * starts[i, n]) for i, n in starts if operations[i].least),
    )
    bulk = {i: unit.measures.bulk(op.size_factor) for i, op in operations.items()}
    filled = {n: sum(bulk[i] * amount[i, n] for i in operations) for n in unit.steps}
    rows(unit, "within_size", ((n, filled[n] <= unit.size) for n in unit.steps))
    if data.min_fill and data.min_size < data.max_size:
        idle = {n: data.max_size * unit.measures.size * (1 - sum(starts[:, n])) for n in unit.steps}
        rows(unit, "least_fill", ((n, filled[n] >= data.min_fill * (unit.size - idle[n])) for n in unit.steps))


def define_processing_times(unit: Any) -> None:
    """The right side of (9): processing_time = α·starts + β·amount^γ.

    A curved term gets a variable of its own. For γ > 1 the pair ``curve_lower`` and ``curve_secant``, (19),
    relaxes ``curve``. The pair is inactive: the model as built is exact.
    """
    kg, hour = unit.measures.amount, unit.measures.time
    operations = {i: replace(op, duration=unit.terms.tasks[i].duration) for i, op in unit.operations.items()}
    curved = {i: op for i, op in operations.items() if not op.duration.is_linear and op.least < op.most}
    if curved:
        unit.curved_time = pyo.Var(
            list(curved),
            unit.steps,
            bounds=lambda _, i, n: (
                0,
                curved[i].duration.coefficient * curved[i].most ** curved[i].duration.exponent * hour,
            ),
            units=hour,
        )
        exact, secant = {}, {}
        for i, n in unit.curved_time:
            law, amount = curved[i].duration, unit.amount[i, n] / kg
            exact[i, n] = law.coefficient * amount**law.exponent * hour
            if law.exponent > 1:
                secant[i, n] = law.coefficient * curved[i].most ** (law.exponent - 1) * amount * hour
        rows(unit, "curve", ((key, unit.curved_time[key] == exact[key]) for key in exact))
        rows(unit, "curve_lower", ((key, unit.curved_time[key] >= exact[key]) for key in secant))
        rows(unit, "curve_secant", ((key, unit.curved_time[key] <= secant[key]) for key in secant))
        relax_curves(unit, False)

    def time(i: str, n: int) -> Any:
        op = operations[i]
        if i in curved and n in unit.steps:
            return op.duration.fixed * hour * unit.starts[i, n] + unit.curved_time[i, n]
        if n not in unit.steps:
            return op.duration.fixed * hour * unit.starts[i, n]
        return law_of(op.duration, unit.starts[i, n], unit.amount[i, n] / kg, op.least, op.most) * hour

    expressions(unit, "processing_time", ((key, time(*key)) for key in unit.starts))


def relax_curves(unit: Any, relaxed: bool) -> None:
    """Switch between (9) and its convex relaxation (19)."""
    for key in getattr(unit, "curve_lower", ()):
        for row, active in ((unit.curve, not relaxed), (unit.curve_lower, relaxed), (unit.curve_secant, relaxed)):
            if active:
                row[key].activate()
            else:
                row[key].deactivate()


def batch_cost(unit: Any) -> Any:
    """What the unit's batches cost, and ``utility_cost``."""
    unit.utility_cost = pyo.Expression(expr=utility_cost(unit), doc="Price × rate × duration of each batch")
    return _paid(unit, lambda run: [run.cost]) + unit.utility_cost


def utility_cost(unit: Any, follows_times: bool = False) -> Any:
    """With the durations' laws multiplied out, which keeps it linear where it can be, or else by processing_time."""
    site, paid = unit.plant.site_terms, utilities_paid_before(unit) * unit.measures.money
    if not follows_times:
        return _paid(unit, lambda run: batch_costs(site, run, PowerLaw())) - paid
    kg, hour = unit.measures.amount, unit.measures.time
    terms = []
    for (i, n), time in unit.processing_time.items():
        # The rate is 0 unless a batch starts, so the time may be that of one that does. This too saves a product.
        op, hours = unit.operations[i], replace_expressions(time.expr, {id(unit.starts[i, n]): 1}) / hour
        for utility, law in unit.data.tasks[i].steady_uses.items():
            if not is_zero(price := site.utilities[utility].price):
                rate = law_of(law, unit.starts[i, n], unit.amount[i, n] / kg, op.least, op.most)
                terms.append((n, price * rate * hours))
    return unit.measures.money * paid_for(unit, terms) - paid


def _paid(unit: Any, laws_of: Callable[[UnitTask], Iterable[PowerLaw]]) -> Any:
    kg = unit.measures.amount
    terms = (
        (n, law_of(law, unit.starts[i, n], unit.amount[i, n] / kg, op.least, op.most))
        for i, op in unit.operations.items()
        for law in laws_of(unit.terms.tasks[i])
        if not (is_zero(law.fixed) and law.is_constant)
        for n in unit.steps
    )
    return unit.measures.money * paid_for(unit, terms)


def built_items(flowsheet: Any) -> tuple[Item, ...]:
    return tuple(Item(item.label, pyo.value(item.size)) for item in flowsheet.sized() if is_on(item.exists))

"""The totals of a schedule, as named expressions. With event points they are sums, and without them variables."""

import math
from collections import Counter
from typing import Any, Literal, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.expression import ScalarExpression
from pyomo.core.base.param import ScalarParam

from idaes_batch.formulations.order import repeated
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.unit_models.base import BlockError
from idaes_batch.verification.costs import cost_breakdown


class Total(NamedTuple):
    """Over the horizon. ``owner`` is a unit's label or a material."""

    kind: Literal["amount", "batches", "delivered", "running cost", "makespan"]
    owner: str = ""
    task: str = ""


RUNNING_COST, MAKESPAN = Total("running cost"), Total("makespan")


def totals_of(plant: Plant, schedule: Schedule) -> dict[Total, float]:
    """Any that is missing is 0."""
    totals: dict[Total, float] = Counter()  # type: ignore[assignment]
    for repeats, part in ((1.0, schedule), *((own.repeats, own.pattern) for own in schedule.campaigns)):
        for batch in part.batches:
            totals[Total("amount", batch.unit, batch.task)] += repeats * batch.amount
            totals[Total("batches", batch.unit, batch.task)] += repeats
        for delivery in part.deliveries:
            totals[Total("delivered", delivery.material)] += repeats * delivery.amount
    costs = cost_breakdown(plant, schedule)
    totals[RUNNING_COST] = math.fsum(cost for part, cost in costs.items() if part not in ("capital", "pipes"))
    last = max((batch.discharge for batch in schedule.batches), default=0.0)
    totals[MAKESPAN] = plant.horizon if plant.cycle else min(last, plant.horizon)
    return totals


def named_totals(flowsheet: Any) -> dict[Total, Any]:
    members = (*flowsheet.batch_units(), *flowsheet.material.values())
    return {total: expression for member in members for total, expression in member.total_parts.items()}


def event_terms(flowsheet: Any) -> dict[Total, list[tuple[int, Any]]]:
    """The (event, variable) pairs that make up each total."""
    terms = {}
    for unit in flowsheet.batch_units():
        for total in unit.total_parts:
            variable = unit.amount if total.kind == "amount" else unit.starts
            terms[total] = [(n, variable[total.task, n]) for n in unit.steps]
    for name, node in flowsheet.material.items():
        orders = [(n, amount) for (_, n), amount in getattr(node, "collected", {}).items()]
        terms[Total("delivered", name)] = [*getattr(node, "delivered", {}).items(), *orders]
    return terms


def link_totals(flowsheet: Any) -> None:
    """Part of ``connect()``."""
    named, measures = named_totals(flowsheet), flowsheet.measures
    if flowsheet.has_events:
        member = next(iter(flowsheet.material.values()))
        for total, terms in event_terms(flowsheet).items():
            named[total].set_value(repeated(member, terms))
        return
    named[RUNNING_COST] = flowsheet.running_cost
    units = {"batches": 1, "running cost": measures.money}
    variables = flowsheet.schedule_total = pyo.Var(list(map(tuple, named)), doc="Set by solve, from the schedule")
    for total, expression in named.items():
        expression.set_value(variables[tuple(total)] * units.get(total.kind, measures.amount))
    refusal = UseIdaesBatchSolveOrAddEvents(initialize=0, mutable=True)
    refusal.construct()
    flowsheet.unscheduled = _Unscheduled(expr=flowsheet.receipt + refusal)
    flowsheet.needs_solve = pyo.Constraint(expr=flowsheet.unscheduled == 0)


def total_values(flowsheet: Any, schedule: Schedule) -> list[tuple[Any, float]]:
    """For a plant without event points."""
    totals = totals_of(flowsheet.declared_plant(), schedule)
    values = [(variable, totals[Total(*key)]) for key, variable in flowsheet.schedule_total.items()]
    return [*values, (flowsheet.makespan, totals[MAKESPAN]), (flowsheet.receipt, 0.0)]


class UseIdaesBatchSolveOrAddEvents(ScalarParam):
    """A number that no solver can read. Nothing but a search ties the totals to the equipment."""

    def __call__(self, exception: bool = True) -> float:
        if exception:
            raise BlockError(
                "This model's BatchFlowsheet has no event points, so a plain solver would buy nothing. Use "
                "idaes_batch.solve(model), or first call the flowsheet's add_events()."
            )
        return 0.0


class _Unscheduled(ScalarExpression):
    """Its value can be asked for, as in a check of all constraints. A solver looks inside, and is refused."""

    def __call__(self, exception: bool = True) -> float:
        return 0.0

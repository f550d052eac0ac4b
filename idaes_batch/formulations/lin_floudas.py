"""The model of Lin and Floudas (2001), Comput. Chem. Eng. 25, 665-674, with the paper's equation numbers.

Each task in each unit has its own start and finish per event point, and a vessel runs one storage task per material.
"""

import math
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any, NoReturn

import pyomo.environ as pyo

from idaes_batch.formulations import balances, design, refusals
from idaes_batch.formulations.algebra import is_on, rows
from idaes_batch.formulations.shares import Side, share_of, tasks_with
from idaes_batch.plant.data import Plant, Site
from idaes_batch.plant.records import MisplacedError
from idaes_batch.problem.operations import HANDOVER_MARGIN
from idaes_batch.problem.schedule import Batch, Delivery, Schedule, Storage


def check(plant: Plant) -> None:
    check_site(plant)
    refusals.refuse(refusals.on_a_line(plant))
    for place, feature in (*_beyond_the_paper(plant), *refusals.planning_rules(plant)):
        _refuse(place, feature)


def check_site(site: Site) -> None:
    if site.cycle:
        _refuse(["cycle"], "patterns that repeat")


def _refuse(place: list[str | int], feature: str) -> NoReturn:
    raise MisplacedError(place, f"the lin-floudas formulation cannot express {feature}. Use the default formulation")


def _beyond_the_paper(plant: Plant) -> Iterator[refusals.Refusal]:
    for table in ("orders", "arrivals", "pipes"):
        if getattr(plant, table):
            yield [table], table
    for name, material in plant.materials.items():
        room = plant.free_room(name)
        if 0 < room < math.inf:
            yield ["materials", name, "storage"], "finite storage without a vessel"
        if room == 0 and material.initial:
            yield ["materials", name, "initial"], "initial stock in a vessel"
        for key in ("inflow", "outflow"):
            if getattr(material, key):
                yield ["materials", name, key], "a steady flow"
    for name, task in plant.tasks.items():
        if task.release:
            yield ["tasks", name, "release"], "early release"
    for name, unit in plant.units.items():
        for key in ("downtime", "changeovers"):
            if getattr(unit, key):
                yield ["units", name, key], key
        for task_name, run in unit.tasks.items():
            if run.max_hold:
                yield ["units", name, "tasks", task_name, "max_hold"], "holding a batch in its unit"
            if any(plant.utilities[utility].limit < math.inf for utility in run.uses):
                yield ["units", name, "tasks", task_name, "uses"], "limits on utilities"


def build_unit(unit: Any) -> None:
    design.define_batches(unit)
    design.define_processing_times(unit)
    _define_assignment(unit, unit.starts)
    kg, last = unit.measures.amount, unit.events.last()
    start, end = unit.start_time, unit.end_time
    # (9)
    rows(unit, "duration", ((key, end[key] == start[key] + unit.processing_time[key]) for key in unit.starts))
    # (6) never balances what a batch at the last point makes, so none starts there.
    rows(unit, "last_point_idle", ((i, unit.starts[i, last] == 0) for i in unit.tasks))

    def flow(side: Side, material: str, n: int) -> Any:
        moved = (share_of(unit, side, i, material) * unit.amount[i, n] for i in tasks_with(unit, side, material))
        return sum(moved) if n >= 0 else 0 * kg

    rows(
        unit, "charging", (((s, n), unit.taken(s, n) == flow("inputs", s, n)) for s in unit.inlet for n in unit.events)
    )
    rows(
        unit,
        "discharging",
        (((s, n), unit.given(s, n) == flow("outputs", s, n - 1)) for s in unit.outlet for n in unit.events),
    )
    unit.operating_cost.set_value(design.batch_cost(unit))


def build_vessel(vessel: Any) -> None:
    kg, most, last = vessel.measures.amount, vessel.most_of, vessel.events.last()
    horizon = vessel.site.horizon * vessel.measures.time
    holds = vessel.holds = pyo.Var(vessel.materials, vessel.events, domain=pyo.Binary, doc="Storage task assignment")
    _define_assignment(vessel, holds)
    start, end = vessel.start_time, vessel.end_time
    # (4), (5)
    rows(vessel, "batch_upper", (((s, n), vessel.level[s, n] <= most(s) * kg * holds[s, n]) for s, n in holds))
    rows(vessel, "within_size", (((s, n), vessel.bulk_of(s) * vessel.level[s, n] <= vessel.size) for s, n in holds))
    # (10), (11)
    rows(vessel, "duration", ((key, end[key] >= start[key]) for key in holds))
    rows(vessel, "ends_at_horizon", ((s, end[s, last] == horizon) for s in vessel.materials))
    if vessel.data.is_shared:
        new = {(s, n): holds[s, n] - holds[s, n - 1] for s, n in holds if n}
        rows(vessel, "handover", ((key, start[key] <= horizon * (1 - HANDOVER_MARGIN * new[key])) for key in new))
    balances.define_vessel_flows(vessel)


def _define_assignment(item: Any, runs: Any) -> None:
    """(1), (3), (12) and (13); the bounds of the times are (16) and (17)."""
    hour, tasks = item.measures.time, list(dict.fromkeys(i for i, _ in runs))
    horizon = item.site.horizon * hour
    item.in_use = pyo.Var(item.events, domain=pyo.Binary, doc="Whether the item is used at the event")
    start = item.start_time = pyo.Var(tasks, item.events, bounds=(0, item.site.horizon), units=hour)
    end = item.end_time = pyo.Var(tasks, item.events, bounds=(0, item.site.horizon), units=hour)
    rows(item, "existence", ((n, item.in_use[n] <= item.exists) for n in item.events))
    rows(item, "allocation", ((n, sum(runs[:, n]) == item.in_use[n]) for n in item.events))
    rows(item, "same_task_sequence", (((i, n), start[i, n + 1] >= end[i, n]) for i in tasks for n in item.steps))
    rows(
        item,
        "same_unit_sequence",
        (
            ((i, other, n), start[i, n + 1] >= end[other, n] - horizon * (1 - runs[other, n]))
            for i, other in permutations(tasks, 2)
            for n in item.steps
        ),
    )


def build_material(node: Any) -> None:
    balances.define_market(node)


def build_links(flowsheet: Any) -> None:
    """(14) and (15), for each pair of tasks of which one makes what the other takes.

    The paper prints (15) with −H(2 − …); the sign must be +.
    """
    plant = flowsheet.plant_data
    horizon = plant.horizon * flowsheet.measures.time
    after, at_once = {}, {}
    for name, material in plant.materials.items():
        if material.is_endless:
            continue
        pairs = product(
            _tasks_with(flowsheet, name, "outputs"), _tasks_with(flowsheet, name, "inputs"), flowsheet.steps
        )
        for (source, made_by), (target, taken_by), n in pairs:
            key = (target.label, taken_by, source.label, made_by, n)
            wait = target.start_time[taken_by, n + 1] - source.end_time[made_by, n]
            made, taken = _runs(source)[made_by, n], _runs(target)[taken_by, n + 1]
            if source is not target:
                after[key] = wait >= -horizon * (1 - made)
            if plant.free_room(name) == 0:
                at_once[key] = wait <= horizon * (2 - made - taken)
    rows(flowsheet, "different_unit_sequence", after.items())
    rows(flowsheet, "zero_wait", at_once.items())
    last = flowsheet.events.last()
    ends = {(unit.label, i): unit.end_time[i, last] for unit in flowsheet.batch_units() for i in unit.tasks}
    rows(flowsheet, "makespan_bound", ((key, flowsheet.makespan >= end) for key, end in ends.items()))


def _runs(item: Any) -> Any:
    return item.starts if hasattr(item, "starts") else item.holds


def _tasks_with(flowsheet: Any, material: str, side: Side) -> list[tuple[Any, str]]:
    """The processing and storage tasks that have the material on this side, each with its unit."""
    processing = [(unit, i) for unit in flowsheet.batch_units() for i in tasks_with(unit, side, material)]
    return processing + [(vessel, material) for vessel in flowsheet.vessels_for(material)]


def read_schedule(flowsheet: Any) -> Schedule:
    batches = []
    for unit in flowsheet.batch_units():
        for key, starts in unit.starts.items():
            if is_on(starts):
                start, end = unit.start_time[key].value, unit.end_time[key].value
                batches.append(Batch(unit.label, key[0], unit.amount[key].value, start, end, end))
    storage = [
        Storage(vessel.label, key[0], vessel.start_time[key].value, vessel.end_time[key].value)
        for vessel in flowsheet.storage_vessels()
        for key, holds in vessel.holds.items()
        if is_on(holds)
    ]
    deliveries = [delivery for node in flowsheet.material.values() for delivery in _deliveries(flowsheet, node)]
    return Schedule(design.built_items(flowsheet), tuple(batches), tuple(deliveries), tuple(storage))


def _deliveries(flowsheet: Any, node: Any) -> Iterator[Delivery]:
    """The paper gives deliveries no time. What cannot wait leaves as it is made; the rest leaves at the horizon."""
    plant, name = flowsheet.plant_data, node.label
    for n, delivered in getattr(node, "delivered", {}).items():
        if plant.free_room(name) > 0:
            yield Delivery(name, delivered.value, plant.horizon)
        elif n and (made := pyo.value(node.received(n))) > 0:
            for source, task in _tasks_with(flowsheet, name, "outputs"):
                if is_on(_runs(source)[task, n - 1]):
                    share = source.given(name, n).value / made
                    yield Delivery(name, share * delivered.value, source.end_time[task, n - 1].value)

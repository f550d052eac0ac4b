"""One unit in the default formulation: its batches, its clock, and the utilities that it draws.

A batch's whole processing time is charged to the event at which it starts. It may then stay for further events,
which take no time on this unit's clock, while other clocks move on. With a cycle it may stay across the seam.
"""

from itertools import product
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations import crews, design, fixed_batches, working_hours
from idaes_batch.formulations.algebra import expressions, law_of, rows
from idaes_batch.formulations.fixed_batches import began_before, first_time
from idaes_batch.formulations.order import (
    following_steps,
    is_first,
    last_points,
    latest_time,
    leading_steps,
    longest_time,
    paid_for,
    previous,
    seen_from,
)
from idaes_batch.formulations.shares import share_of, tasks_with
from idaes_batch.plant.laws import is_zero
from idaes_batch.problem.changeovers import OPENING, changeover_table


def build_unit(unit: Any) -> None:
    design.define_batches(unit)
    design.define_processing_times(unit)
    for variable, i, n in product((unit.starts, unit.amount), unit.tasks, last_points(unit)):
        variable[i, n].fix(0)
    _define_occupancy(unit)
    _define_times(unit)
    changeover_cost = _define_sequence(unit)
    _define_downtime(unit)
    working_hours.define_hours(unit)
    fixed_batches.define_fixed(unit)
    _define_early_release(unit)
    _define_utility_draw(unit)
    _define_flows(unit)
    unit.operating_cost.set_value(design.batch_cost(unit) + changeover_cost)


def _define_transit(
    unit: Any, name: str, keys: list[Any], launches: dict[Any, tuple[Any, Any, float]], units: Any
) -> Any:
    """A quantity that sets out when a batch starts, and lands whole at that event or a later one.

    ``launches[key, n]`` is (whether, how much, at most). With ``stays`` and ``carried`` for what goes on to n+1:

        lands[n] = whether[n] + stays[n−1] − stays[n] ≥ 0
        landed[n] = how much[n] + carried[n−1] − carried[n],   0 ≤ landed ≤ most·lands,   carried ≤ most·stays
    """
    transit = pyo.Block()
    unit.add_component(name, transit)
    inner = leading_steps(unit)
    stays = transit.stays = pyo.Var(keys, inner, domain=pyo.Binary)
    carried = transit.carried = pyo.Var(keys, inner, domain=pyo.NonNegativeReals, units=units)

    def net(variable: Any, key: Any, n: int) -> Any:
        return _before(unit, variable, key, n) - (variable[key, n] if n in inner else 0)

    expressions(transit, "lands", (((k, n), on + net(stays, k, n)) for (k, n), (on, _, _) in launches.items()))
    expressions(transit, "landed", (((k, n), x + net(carried, k, n)) for (k, n), (_, x, _) in launches.items()))
    most = {index: limit * units for index, (_, _, limit) in launches.items()}
    passing = list(product(keys, inner))
    rows(transit, "lands_once", ((index, transit.lands[index] >= 0) for index in passing))
    rows(transit, "landed_lower", ((index, transit.landed[index] >= 0 * units) for index in passing))
    rows(
        transit,
        "landed_upper",
        ((index, transit.landed[index] <= most[index] * transit.lands[index]) for index in passing),
    )
    rows(transit, "carried_upper", ((index, carried[index] <= most[index] * stays[index]) for index in passing))
    return transit


def _before(unit: Any, variable: Any, key: Any, n: int) -> Any:
    """The variable at the step before n, if there is one."""
    step = previous(unit, n)
    return 0 if step is None else variable[key, step]


def _has_stayed(unit: Any, n: int) -> Any:
    """Whether the unit's batch has gone on from the step before to n."""
    return sum(_before(unit, unit.batch.stays, i, n) for i in unit.tasks)


def _define_occupancy(unit: Any) -> None:
    """Σ starts[n] + Σ stays[n−1] ≤ exists."""
    launches = {
        (i, n): (unit.starts[i, n], unit.amount[i, n], op.most) for i, op in unit.operations.items() for n in unit.steps
    }
    _define_transit(unit, "batch", list(unit.tasks), launches, unit.measures.amount)
    rows(unit, "allocation", ((n, sum(unit.starts[:, n]) + _has_stayed(unit, n) <= unit.exists) for n in unit.steps))


def _define_times(unit: Any) -> None:
    """end = start + Σ processing_time + paused;  discharge = end + hold ≤ horizon;  hold ≤ Σ max_hold·lands."""
    hour, horizon, first = unit.measures.time, unit.site.span, first_time(unit)
    # On a circle, a wait or a changeover may have begun in the turn before.
    earliest = -horizon if unit.site.cycle else first
    unit.start_time = pyo.Var(
        unit.steps,
        bounds=lambda _, n: (earliest, horizon if is_first(unit, n) else latest_time(unit.site)),
        units=hour,
        doc="When the event begins in this unit",
    )
    paused = working_hours.define_pauses(unit)
    ends = {n: unit.start_time[n] + sum(unit.processing_time[:, n]) + paused[n] for n in unit.steps}
    expressions(unit, "end_time", ends.items())
    holds = {i: min(op.max_hold, horizon - first) for i, op in unit.operations.items() if op.max_hold}
    if holds:
        unit.hold_time = pyo.Var(
            unit.steps, bounds=(0, horizon - first), units=hour, doc="How long a finished batch waits"
        )
        allowed = {n: sum(limit * unit.batch.lands[i, n] for i, limit in holds.items()) for n in unit.steps}
        rows(unit, "hold_limit", ((n, unit.hold_time[n] <= allowed[n] * hour) for n in unit.steps))
    expressions(
        unit, "discharge_time", ((n, unit.end_time[n] + (unit.hold_time[n] if holds else 0)) for n in unit.steps)
    )
    if not unit.site.cycle:
        unit.within_horizon = pyo.Constraint(expr=unit.discharge_time[unit.steps.last()] <= horizon * hour)


def _define_sequence(unit: Any) -> Any:
    """discharge[n−1] + changeover ≤ start[n], with no pause while a batch stays. Returns the cost of changeovers."""
    hour, later = unit.measures.time, following_steps(unit)
    every = changeover_table(unit.plant.site_terms, unit.terms)
    # A unit's last task is the one that is still running in it.
    table = {(a, b): entry for (a, b), entry in every.items() if a != OPENING or not began_before(unit, 0)}
    if table:
        _define_succession(unit, later)
    due = {(a, b, n): unit.follows[a, b, n] for a, b in table if a != OPENING for n in later}
    cleaning = {n: sum(time * due[a, b, n] for (a, b), (time, _) in table.items() if a != OPENING) for n in later}
    due |= _define_opening(unit, {b: time for (a, b), (time, _) in table.items() if a == OPENING})
    pause = {n: unit.start_time[n] - seen_from(unit, n, unit.discharge_time[previous(unit, n)]) for n in later}
    rows(unit, "sequence", ((n, pause[n] >= cleaning[n] * hour) for n in later))
    rows(unit, "no_pause", ((n, pause[n] <= unit.site.span * hour * (1 - _has_stayed(unit, n))) for n in later))
    crews.define_cleanings(unit, due)
    cost = paid_for(unit, ((n, table[a, b][1] * on) for (a, b, n), on in due.items() if not is_zero(table[a, b][1])))
    return cost * unit.measures.money


def _define_opening(unit: Any, times: dict[str, float]) -> dict[tuple[str, str, int], Any]:
    """start[n] ≥ the changeover from ``last_task``, if the batch is the unit's first. Returns where that is due."""
    due = {(OPENING, b, n): unit.is_first[b, n] if n else unit.starts[b, n] for b in times for n in unit.steps}
    ready = {n: sum(time * due[OPENING, b, n] for b, time in times.items()) for n in unit.steps if times}
    rows(unit, "first_changeover", ((n, unit.start_time[n] >= ready[n] * unit.measures.time) for n in ready))
    return due


def _define_succession(unit: Any, later: list[int]) -> None:
    """One token flows through the events and rests on the latest task, so idle events hide no changeover.

    Σ_a follows[a, b, n] + is_first[b, n] = starts[b, n];   Σ_b follows[a, b, n] ≤ latest[a, n−1]
    latest[a, n] = latest[a, n−1] − Σ_b follows[a, b, n] + starts[a, n];   Σ is_first ≤ 1 − Σ latest[n−1]

    On a circle no batch is the first.
    """
    tasks = unit.tasks
    follows = unit.follows = pyo.Var(tasks, tasks, later, bounds=(0, 1), doc="Task a is followed by b at the event")
    opens = unit.is_first = pyo.Var(tasks, later, bounds=(0, 0 if unit.site.cycle else 1))
    latest = unit.latest = pyo.Var(tasks, unit.steps, bounds=(0, 1))
    before = {(a, n): _before(unit, latest, a, n) for a, n in opens}
    leaving = {(a, n): sum(follows[a, b, n] for b in tasks) for a, n in opens}
    entering = {(b, n): sum(follows[a, b, n] for a in tasks) for b, n in opens}
    rows(unit, "predecessor", ((key, entering[key] + opens[key] == unit.starts[key]) for key in opens))
    rows(unit, "successor", ((key, leaving[key] <= before[key]) for key in opens))
    rows(unit, "first_batch", ((n, sum(opens[a, n] + before[a, n] for a in tasks) <= 1) for n in later))
    kept = {key: before[key] - leaving[key] if key in before else 0 for key in latest}
    rows(unit, "latest_task", ((key, latest[key] == kept[key] + unit.starts[key]) for key in latest))


def _define_downtime(unit: Any) -> None:
    """Each event lies wholly before or wholly after each downtime."""
    hour, horizon = unit.measures.time, unit.site.horizon
    windows = {k: window for k, window in enumerate(working_hours.downtime_of(unit)) if window[0] < horizon}
    if not windows:
        return
    past = unit.past_downtime = pyo.Var(list(windows), unit.steps, domain=pyo.Binary)
    limit = {(k, n): windows[k][0] + (horizon - windows[k][0]) * past[k, n] for k, n in past}
    rows(unit, "before_downtime", (((k, n), unit.discharge_time[n] <= limit[k, n] * hour) for k, n in past))
    first = first_time(unit)
    opens = {(k, n): first + (min(windows[k][1], horizon) - first) * past[k, n] for k, n in past}
    rows(unit, "after_downtime", (((k, n), unit.start_time[n] >= opens[k, n] * hour) for k, n in past))
    rows(unit, "downtime_order", (((k, n), past[k, n] >= past[k, n - 1]) for k, n in past if n))


def _define_early_release(unit: Any) -> None:
    """An early output lands at an event of its own, while its batch is in the unit, at charge_time + release."""
    released = [(i, s) for i, op in unit.operations.items() for s in op.recipe.release]
    if not released:
        return
    hour, later = unit.measures.time, following_steps(unit)
    launches = {
        ((i, s), n): (unit.starts[i, n], unit.amount[i, n], unit.operations[i].most)
        for i, s in released
        for n in unit.steps
    }
    gone = fixed_batches.released_before(unit)
    launches |= {((i, s), 0): (0, 0 * unit.measures.amount, unit.operations[i].most) for i, s in released if s in gone}
    early = _define_transit(unit, "early", released, launches, unit.measures.amount)
    rows(early, "with_batch", (((i, s, n), early.stays[i, s, n] <= unit.batch.stays[i, n]) for i, s, n in early.stays))
    earliest = -unit.site.span if unit.site.cycle else first_time(unit)
    charged = unit.charge_time = pyo.Var(unit.steps, bounds=(earliest, latest_time(unit.site)), units=hour)
    horizon = (unit.site.span - first_time(unit)) * hour
    before = {n: seen_from(unit, n, charged[previous(unit, n)]) for n in later}
    rows(unit, "charge_upper", ((n, charged[n] <= unit.start_time[n]) for n in unit.steps))
    rows(
        unit,
        "charge_lower",
        ((n, charged[n] >= unit.start_time[n] - horizon * _has_stayed(unit, n)) for n in unit.steps),
    )
    rows(unit, "charge_order", ((n, charged[n] >= before[n]) for n in later))
    rows(unit, "charge_kept", ((n, charged[n] <= before[n] + horizon * (1 - _has_stayed(unit, n))) for n in later))


def limited_utilities(unit: Any) -> list[str]:
    used = {utility for op in unit.operations.values() for utility in op.uses}
    return [name for name in unit.site.utilities if name in used]


def _define_utility_draw(unit: Any) -> None:
    """A rate is taken at a batch's start and given back at its end, which may be events before its discharge."""
    utilities = limited_utilities(unit)
    if not utilities:
        return
    launches = {}
    for utility, n in product(utilities, unit.steps):
        users = {i: op for i, op in unit.operations.items() if utility in op.uses}
        rate = sum(
            law_of(op.uses[utility], unit.starts[i, n], unit.amount[i, n] / unit.measures.amount, op.least, op.most)
            for i, op in users.items()
        )
        most = max(op.uses[utility](op.most) for op in users.values())
        is_over = began_before(unit, n) and not fixed_batches.still_works(unit)
        launches[utility, n] = (0, 0, most) if is_over else (sum(unit.starts[i, n] for i in users), rate, most)
    draw = _define_transit(unit, "draw", utilities, launches, 1)
    expressions(draw, "begins", ((index, on) for index, (on, _, _) in launches.items()))
    expressions(
        draw, "rate", (((u, n), x + _before(unit, draw.carried, u, n)) for (u, n), (_, x, _) in launches.items())
    )
    staying = {n: sum(unit.batch.stays[i, n] for i in unit.tasks) for n in leading_steps(unit)}
    rows(draw, "with_batch", (((u, n), draw.stays[u, n] <= staying[n]) for u, n in draw.stays))


def _define_flows(unit: Any) -> None:
    """The inlet takes the inputs of the batch that starts; the outlet gives what landed at the event before."""
    nothing, operations = 0 * unit.measures.amount, unit.operations.items()

    def inputs(s: str, n: int) -> Any:
        if began_before(unit, n):
            return nothing
        return sum(share_of(unit, "inputs", i, s) * unit.amount[i, n] for i in tasks_with(unit, "inputs", s))

    def outputs(s: str, n: int) -> Any:
        return sum(
            unit.output_share[i, s]
            * (unit.early.landed[i, s, n] if s in op.recipe.release else unit.batch.landed[i, n])
            for i, op in operations
            if s in op.recipe.outputs
        )

    def given(s: str, n: int) -> Any:
        step = None if unit.site.cycle and n not in unit.steps else previous(unit, n)
        return nothing if step is None else outputs(s, step)

    rows(unit, "charging", (((s, n), unit.taken(s, n) == inputs(s, n)) for s in unit.inlet for n in unit.events))
    rows(
        unit,
        "discharging",
        (((s, n), unit.given(s, n) == given(s, n)) for s in unit.outlet for n in unit.events),
    )


def link_utilities(flowsheet: Any) -> None:
    """A batch that draws over events n to m lies within clock[n] to clock[m+1], and Σ rate[n] ≤ limit."""
    horizon = longest_time(flowsheet.site) * flowsheet.measures.time
    clock = flowsheet.utility_clock
    users = [(utility, unit) for unit in flowsheet.batch_units() for utility in limited_utilities(unit)]
    used = list(dict.fromkeys(utility for utility, _ in users))
    starts, ends, limits = {}, {}, {}
    for (u, unit), n in product(users, flowsheet.steps):
        if not began_before(unit, n):
            starts[u, unit.label, n] = unit.start_time[n] >= clock[u, n] - horizon * (1 - unit.draw.begins[u, n])
        ends[u, unit.label, n] = unit.end_time[n] <= clock[u, n + 1] + horizon * (1 - unit.draw.lands[u, n])
    for u, n in product(used, flowsheet.steps):
        total = sum(unit.draw.rate[u, n] for utility, unit in users if utility == u)
        limits[u, n] = total <= design.limit_of(flowsheet, u)
    rows(flowsheet, "utility_order", (((u, n), clock[u, n + 1] >= clock[u, n]) for u, n in limits))
    rows(flowsheet, "utility_start", starts.items())
    rows(flowsheet, "utility_end", ends.items())
    rows(flowsheet, "utility_limit", limits.items())

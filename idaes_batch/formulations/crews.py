"""Changeovers that draw on a utility. Each has a start of its own, between the two batches, and takes no event."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import Any, NamedTuple

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import expressions, rows
from idaes_batch.formulations.order import longest_time
from idaes_batch.formulations.working_hours import Period, keep_open
from idaes_batch.plant.calendars import Windows
from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.compiling_plans import Calendars
from idaes_batch.problem.schedule import Cleaning


def define_cleanings(unit: Any, due: Mapping[tuple[str, str, int], Any]) -> None:
    """discharge[n−1] + drain ≤ cleaning_start[n], and cleaning_end[n] ≤ start[n].

    ``due[a, b, n]`` is whether the changeover from a to b comes before step n.
    """
    crews = {} if unit.site.cycle else Calendars(unit.site).crews(unit.data)
    own = defaultdict(list)
    for (a, b, n), on in due.items():
        if (a, b) in crews:
            own[n].append((on, crews[a, b], 0.0 if a == OPENING else unit.operations[a].drain))
    if not own:
        return
    hour, steps = unit.measures.time, sorted(own)
    begins = unit.cleaning_start = pyo.Var(steps, bounds=unit.start_time[0].bounds, units=hour)
    lengths = {n: sum(crew.time * on for on, crew, _ in own[n]) for n in steps}
    expressions(unit, "cleaning_end", ((n, begins[n] + lengths[n] * hour) for n in steps))
    free = {n: unit.discharge_time[n - 1] + sum(drain * on for on, _, drain in own[n]) * hour for n in steps if n}
    rows(unit, "cleaned_after", ((n, begins[n] >= free[n]) for n in free))
    rows(unit, "cleaned_before", ((n, unit.cleaning_end[n] <= unit.start_time[n]) for n in steps))
    rates: dict[tuple[str, int], Any] = defaultdict(int)
    closed: dict[Windows, dict[int, Any]] = defaultdict(lambda: defaultdict(int))
    for n in steps:
        for on, crew, _ in own[n]:
            for utility, rate in crew.rates:
                rates[utility, n] += rate * on
            if crew.dry:
                closed[crew.dry][n] += on
    expressions(unit, "cleaning_rate", rates.items())
    periods: dict[tuple[int, ...], Period] = {
        (group, n): Period(on, begins[n], unit.cleaning_end[n], dry)
        for group, (dry, users) in enumerate(closed.items())
        for n, on in users.items()
    }
    keep_open(unit, "crew_present", periods)


class _Draw(NamedTuple):
    """A batch or a cleaning. ``place`` orders those of one unit."""

    unit: str
    place: int
    since: Any
    until: Any
    rate: Any


def _draws(unit: Any, utility: str) -> Iterator[_Draw]:
    """The cleaning before step n has place 2n, and the batch that starts at it 2n + 1."""
    for n in unit.steps:
        if (utility, n) in getattr(unit, "cleaning_rate", ()):
            yield _Draw(unit.label, 2 * n, unit.cleaning_start[n], unit.cleaning_end[n], unit.cleaning_rate[utility, n])
        if any(utility in op.uses for op in unit.operations.values()):
            rate = unit.draw.rate[utility, n] - (unit.draw.carried[utility, n - 1] if n else 0)
            yield _Draw(unit.label, 2 * n + 1, unit.start_time[n], unit.end_time[n], rate)


def link_crews(flowsheet: Any) -> None:
    """A limited utility that cleanings draw on is handed from draw to draw, and only to one that begins afterwards."""
    units, limits = flowsheet.batch_units(), {name: data.limit for name, data in flowsheet.site.utilities.items()}
    used = dict.fromkeys(utility for unit in units for utility, _ in getattr(unit, "cleaning_rate", ()))
    draws = {(u, draw.unit, draw.place): draw for u in used for unit in units for draw in _draws(unit, u)}
    if not draws:
        return
    pairs = {(*p, *q[1:]): (p, q) for p, q in permutations(draws, 2) if p[0] == q[0] and (p[1] != q[1] or p[2] < q[2])}
    apart = {key: (draws[p], draws[q]) for key, (p, q) in pairs.items() if p[1] != q[1]}
    fresh = flowsheet.crew_fresh = pyo.Var(list(draws), bounds=(0, None), initialize=0, doc="What no draw had before")
    handed = flowsheet.crew_handed = pyo.Var(
        list(pairs), bounds=(0, None), initialize=0, doc="From one draw to another"
    )
    before = flowsheet.crew_before = pyo.Var(list(apart), domain=pyo.Binary, initialize=0)
    gets, gives = {key: [fresh[key]] for key in draws}, defaultdict(list)
    for key, (p, q) in pairs.items():
        gives[p].append(handed[key])
        gets[q].append(handed[key])
    longest = longest_time(flowsheet.site) * flowsheet.measures.time
    rows(flowsheet, "crew_gets", ((key, sum(gets[key]) >= draw.rate) for key, draw in draws.items()))
    rows(flowsheet, "crew_gives", ((key, sum(own) <= draws[key].rate) for key, own in gives.items()))
    rows(flowsheet, "crew_handover", ((key, handed[key] <= limits[key[0]] * before[key]) for key in apart))
    rows(
        flowsheet,
        "crew_order",
        ((key, p.until <= q.since + longest * (1 - before[key])) for key, (p, q) in apart.items()),
    )
    rows(flowsheet, "crew_limit", ((u, sum(fresh[u, :, :]) <= limits[u]) for u in used))


def read_cleanings(unit: Any) -> Iterator[Cleaning]:
    for n, start in getattr(unit, "cleaning_start", {}).items():
        if (end := pyo.value(unit.cleaning_end[n])) - start.value > 1e-7 * unit.site.horizon:
            yield Cleaning(unit.label, start.value, end)

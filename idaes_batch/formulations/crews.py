"""Changeovers that draw on a utility. Each has a start of its own, between the two batches, and takes no event."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import permutations, product
from typing import Any, NamedTuple

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import expressions, rows
from idaes_batch.formulations.design import limit_of
from idaes_batch.formulations.order import circle_at, circles, latest_time, longest_time, previous, seen_from
from idaes_batch.formulations.working_hours import Period, keep_open
from idaes_batch.plant.calendars import Windows
from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.compiling_plans import Calendars
from idaes_batch.problem.schedule import Cleaning

# The utility, the unit, and the place in that unit.
_Key = tuple[str, str, int]


def define_cleanings(unit: Any, due: Mapping[tuple[str, str, int], Any]) -> None:
    """discharge[n−1] + drain ≤ cleaning_start[n], and cleaning_end[n] ≤ start[n].

    ``due[a, b, n]`` is whether the changeover from a to b comes before step n.
    """
    crews = Calendars(unit.site).crews(unit.data)
    own = defaultdict(list)
    for (a, b, n), on in due.items():
        if (a, b) in crews:
            own[n].append((on, crews[a, b], 0.0 if a == OPENING else unit.operations[a].drain))
    if not own:
        return
    hour, steps = unit.measures.time, sorted(own)
    begins = unit.cleaning_start = pyo.Var(steps, bounds=(unit.start_time[0].lb, latest_time(unit.site)), units=hour)
    lengths = {n: sum(crew.time * on for on, crew, _ in own[n]) for n in steps}
    expressions(unit, "cleaning_end", ((n, begins[n] + lengths[n] * hour) for n in steps))
    left = {n: seen_from(unit, n, unit.discharge_time[m]) for n in steps if (m := previous(unit, n)) is not None}
    free = {n: time + sum(drain * on for on, _, drain in own[n]) * hour for n, time in left.items()}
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
    if unit.site.cycle:
        _define_shift(unit, steps)


def _define_shift(unit: Any, steps: list[int]) -> None:
    """cleaning_shift = cycle·cleans_early. With it, a cleaning in the turn before is seen in this one."""
    span = unit.site.span * unit.measures.time
    early = unit.cleans_early = pyo.Var(steps, domain=pyo.Binary, initialize=0)
    shift = unit.cleaning_shift = pyo.Var(steps, bounds=(0, unit.site.span), initialize=0, units=unit.measures.time)
    rows(unit, "shift_off", ((n, shift[n] <= span * early[n]) for n in steps))
    rows(unit, "shift_upper", ((n, shift[n] <= circle_at(unit, n).cycle) for n in steps))
    rows(unit, "shift_lower", ((n, shift[n] >= circle_at(unit, n).cycle - span * (1 - early[n])) for n in steps))


class _Draw(NamedTuple):
    """A batch or a cleaning. ``place`` orders those of one unit."""

    unit: str
    place: int
    since: Any
    until: Any
    rate: Any


def _draws(unit: Any, utility: str, steps: Iterable[int]) -> Iterator[_Draw]:
    """The cleaning before step n has place 2n, and the batch that starts at it 2n + 1."""
    for n in steps:
        if (utility, n) in getattr(unit, "cleaning_rate", ()):
            shift = unit.cleaning_shift[n] if unit.site.cycle else 0
            times = unit.cleaning_start[n] + shift, unit.cleaning_end[n] + shift
            yield _Draw(unit.label, 2 * n, *times, unit.cleaning_rate[utility, n])
        if any(utility in op.uses for op in unit.operations.values()):
            before = previous(unit, n)
            rate = unit.draw.rate[utility, n] - (0 if before is None else unit.draw.carried[utility, before])
            yield _Draw(unit.label, 2 * n + 1, unit.start_time[n], unit.end_time[n], rate)


def _handovers(draws: Iterable[_Key], is_circle: bool) -> Iterator[tuple[_Key, _Key, int]]:
    """(giver, taker, so many turns later). A draw ends within two turns of the beginning of its own."""
    own = list(draws)
    if is_circle:
        return ((p, q, turns) for p, q, turns in product(own, own, range(3)) if turns or p != q)
    return ((p, q, 0) for p, q in permutations(own, 2) if p[1] != q[1] or p[2] < q[2])


def link_crews(flowsheet: Any) -> None:
    """A limited utility that cleanings draw on is handed from draw to draw, and only to one that begins afterwards.

    The limit is on what enters fresh. On a circle nothing does, and the limit is on what is handed across the seam.
    """
    units, site = flowsheet.batch_units(), flowsheet.site
    used = dict.fromkeys(utility for unit in units for utility, _ in getattr(unit, "cleaning_rate", ()))
    if not used:
        return
    rounds = [(own.steps, own.cycle) for own in circles(flowsheet)] if site.cycle else [(flowsheet.steps, 0)]
    groups = {
        (u, c): {(u, draw.unit, draw.place): draw for unit in units for draw in _draws(unit, u, steps)}
        for u, (c, (steps, _)) in product(used, enumerate(rounds))
    }
    draws = {key: draw for own in groups.values() for key, draw in own.items()}
    pairs = {
        (*p, *q[1:], turns): (p, q, group)
        for group, own in groups.items()
        for p, q, turns in _handovers(own, bool(site.cycle))
    }
    apart = {key: pair for key, pair in pairs.items() if site.cycle or pair[0][1] != pair[1][1]}
    handed = flowsheet.crew_handed = pyo.Var(
        list(pairs), bounds=(0, None), initialize=0, doc="From one draw to another"
    )
    before = flowsheet.crew_before = pyo.Var(list(apart), domain=pyo.Binary, initialize=0)
    gets, gives, engaged = defaultdict(list), defaultdict(list), defaultdict(list)
    if not site.cycle:
        flowsheet.crew_fresh = pyo.Var(list(draws), bounds=(0, None), initialize=0, doc="What no draw had before")
        for key, fresh in flowsheet.crew_fresh.items():
            gets[key].append(fresh)
            engaged[key[0], 0].append(fresh)
    longest, order = longest_time(site) * flowsheet.measures.time * (2 if site.cycle else 1), {}
    for key, (p, q, group) in pairs.items():
        gives[p].append(handed[key])
        gets[q].append(handed[key])
        engaged[group] += [key[-1] * handed[key]] if key[-1] else []
        if key in apart:
            begins = draws[q].since + (key[-1] * rounds[group[1]][1] if key[-1] else 0)
            order[key] = draws[p].until <= begins + longest * (1 - before[key])
    most = {u: site.utilities[u].highest_limit for u in used}
    rows(flowsheet, "crew_gets", ((key, sum(gets[key]) >= draw.rate) for key, draw in draws.items()))
    rows(flowsheet, "crew_gives", ((key, sum(own) <= draws[key].rate) for key, own in gives.items()))
    rows(flowsheet, "crew_handover", ((key, handed[key] <= most[key[0]] * before[key]) for key in apart))
    rows(flowsheet, "crew_order", order.items())
    rows(flowsheet, "crew_limit", ((key, sum(engaged[key]) <= limit_of(flowsheet, key[0])) for key in groups))


def read_cleanings(unit: Any, steps: Container[int]) -> Iterator[Cleaning]:
    for n, start in getattr(unit, "cleaning_start", {}).items():
        if n in steps and (end := pyo.value(unit.cleaning_end[n])) - start.value > 1e-7 * unit.site.span:
            yield Cleaning(unit.label, start.value, end)

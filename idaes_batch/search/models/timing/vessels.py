"""The washes and the downtime of vessels in re-timing. Between its periods, such a vessel holds ``NOTHING``."""

import math
from dataclasses import replace
from itertools import groupby

from idaes_batch.backends.matrix import Vector
from idaes_batch.problem import ledger
from idaes_batch.problem.core import Problem
from idaes_batch.problem.hours import TIME_TOL, free_span
from idaes_batch.problem.ledger import NOTHING
from idaes_batch.problem.operations import HANDOVER_MARGIN
from idaes_batch.problem.schedule import Cleaning, Schedule, Storage
from idaes_batch.search.models.timing.clocks import Clocks
from idaes_batch.search.models.timing.hours import common


def with_empty_periods(problem: Problem, draft: Schedule) -> Schedule:
    storage: list[Storage] = []
    for name, periods in groupby(
        sorted(draft.storage, key=lambda p: (p.vessel, p.start, p.end)), key=lambda p: p.vessel
    ):
        if not problem.vessels[name].is_tended:
            storage += periods
            continue
        own: list[Storage] = []
        for period in periods:
            reached = own[-1].end if own else 0.0
            if own and own[-1].material == period.material and period.start <= reached + TIME_TOL:
                own[-1] = own[-1]._replace(end=period.end)
            else:
                own += [Storage(name, NOTHING, reached, period.start)] * bool(own or period.start > TIME_TOL) + [period]
        storage += own + [Storage(name, NOTHING, own[-1].end, problem.horizon)] * bool(own[-1].end < problem.horizon)
    return replace(draft, storage=tuple(storage))


def add_handovers(timing: Clocks) -> None:
    problem, lp = timing.problem, timing.lp
    for k, (before, after) in enumerate(timing.handovers):
        held = before if after.material == NOTHING else after
        span = free_span(problem.vessels[held.vessel].downtime, (held.start + held.end) / 2)
        timing.time["handover", k] = timing.clock(*common(span, (0.0, timing.latest * (1 - HANDOVER_MARGIN)))), 0.0
    crews = ledger.wash_times(problem, timing.draft)
    for k, following, wash in ledger.washes(problem, timing.draft):
        rest = timing.handovers[k][1]
        earliest = problem.vessels[rest.vessel].cleans_from if rest.end >= problem.opens - TIME_TOL else 0.0
        span = free_span(wash.crew.dry, crews[~k][0] + wash.time / 2) if wash.crew else (0.0, math.inf)
        start = timing.clock(max(span[0], earliest * bool(wash.time)), span[1] - wash.time)
        lp.at_least([(start, 1), (timing.time["handover", k][0], -1)])
        lp.at_least([(timing.time["handover", following][0], 1), (start, -1)], wash.time)
        lp.offset += wash.cost
        timing.time |= {("cleaning", ~k): (start, 0.0), ("cleaned", ~k): (start, wash.time)}


def timed_washes(timing: Clocks, x: Vector) -> list[Cleaning]:
    crews = ledger.wash_times(timing.problem, timing.draft)
    times = (
        (timing.handovers[~key][1].vessel, float(x[timing.time["cleaning", key][0]]), crew)
        for key, (_, crew) in crews.items()
    )
    return [Cleaning(vessel, start, start + crew.time) for vessel, start, crew in times]

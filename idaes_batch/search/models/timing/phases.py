"""The moments within a batch in re-timing: the end of its fill, its portions, and the phases of its draws."""

import math
from collections.abc import Callable, Mapping
from functools import partial

from idaes_batch.problem.hours import TIME_TOL, free_span
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.phases import Phase
from idaes_batch.problem.schedule import Portion
from idaes_batch.search.models.envelopes import tangent
from idaes_batch.search.models.timing.clocks import Clocks
from idaes_batch.search.models.timing.hours import Span, common

# The share of an amount by which a law is probed for its slope.
_PROBE = 1e-4


def add_phases(timing: Clocks, b: int, op: Operation, portions: Mapping[int, Portion]) -> None:
    batch, lp = timing.draft.batches[b], timing.lp
    if op.fill:
        timing.time["filled", b] = _mark(timing, b, op, op.fill_time, op.filled(batch.start, batch.amount), -1), 0.0
    for k, phase in enumerate(op.phases):
        _add_draw(timing, b, op, k, phase)
    (end, _), (discharge, _) = timing.time["end", b], timing.time["discharge", b]
    for k, row in portions.items():
        clock = timing.clock(*free_span(op.hours.shut if op.hours else (), row.time))
        lp.at_least([(clock, 1), (end, -1)])
        lp.at_least([(discharge, 1), (clock, -1)])
        timing.time["portion", b, k], timing.quantity["portion", b, k] = (clock, 0.0), lp.column()
    if portions:
        timing.quantity["discharge", b] = rest = lp.column()
        lp.equal(
            [(rest, 1), (timing.quantity["batch", b], -1), *((timing.quantity["portion", b, k], 1) for k in portions)]
        )
    if not timing.problem.filled_materials.isdisjoint(op.recipe.outputs):
        away = op.hours.away if op.hours else timing.problem.units[op.unit].downtime
        timing.vacated[b] = lp.column(0, free_span(away, (max(batch.start, 0.0) + batch.discharge) / 2)[1])
        lp.at_least([(timing.vacated[b], 1), (discharge, -1)])


def _add_draw(timing: Clocks, b: int, op: Operation, k: int, phase: Phase) -> None:
    """Each of its two ends stays at the price that it has in the draft."""
    batch, lp = timing.draft.batches[b], timing.lp
    duration = op.duration(batch.amount)
    if not (spells := op.spells(phase, batch.start, duration)):
        return

    def work(side: int, amount: float) -> float:
        return phase.draw.span(op.duration(amount))[side]

    for side, kind, time, inwards in ((0, "draws", spells[0][0], 1), (1, "drawn", spells[-1][1], -1)):
        column, inside = _mark(timing, b, op, partial(work, side), time, inwards), time + inwards * 10 * TIME_TOL
        _keep_within(timing, column, free_span(phase.dry, inside))
        timing.time[kind, b, k] = column, 0.0
        if phase.tariff:
            since, until, price = phase.tariff.period_at(inside)
            _keep_within(timing, column, (since, until))
            lp.charge([(column, -inwards * price)], phase.draw.rate(batch.amount))
    slope = tangent([phase.draw.rate], batch.amount).slope
    lp.charge([(timing.quantity["batch", b], slope)], op.surcharge(phase, batch.start, duration))


def _mark(timing: Clocks, b: int, op: Operation, work: Callable[[float], float], time: float, inwards: int) -> int:
    """A column for when a batch has had so much work, which the draft has at this time."""
    batch, lp = timing.draft.batches[b], timing.lp
    column, probe = lp.column(-math.inf), _PROBE * (batch.amount or op.most)
    slope = round((work(batch.amount + probe) - work(batch.amount)) / probe, 9)
    terms = [(column, 1), (timing.time["start", b][0], -1), (timing.quantity["batch", b], -slope)]
    lp.equal(terms, time - batch.start - slope * batch.amount)
    if op.hours and op.hours.pauses:
        _keep_within(timing, column, free_span(op.hours.shut, time + inwards * 10 * TIME_TOL))
    return column


def _keep_within(timing: Clocks, column: int, span: Span) -> None:
    lp = timing.lp
    lp.lower[column], lp.upper[column] = common((lp.lower[column], lp.upper[column]), span)

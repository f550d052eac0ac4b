"""The order in which a schedule touches each material and utility. Re-timing and event assignment both keep it."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from idaes_batch.problem.circle import turn_of
from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Schedule, Storage

# (kind, index) or (kind, index, name). The index is that of the batch, arrival, delivery or storage period.
Moment = tuple[str, int] | tuple[str, int, str]


class Transfer(NamedTuple):
    """``share`` times the amount of the moment's batch, arrival or delivery; ``change`` is that as drafted.

    On a circle ``time`` is within the turn, and the moment itself is so many turns later.
    """

    time: float
    moment: Moment
    share: float
    change: float
    turn: int = 0

    @property
    def fills(self) -> bool:
        return self.share > 0


def material_ledgers(problem: Problem, schedule: Schedule, cycle: float | None = None) -> dict[str, list[Transfer]]:
    """For each material of finite supply, its transfers in order of time. Those that add stock come first."""
    ledgers: dict[str, list[Transfer]] = {name: [] for name, data in problem.stocks.items() if not data.is_endless}

    def note(material: str, time: float, moment: Moment, share: float, amount: float) -> None:
        if material in ledgers:
            ledgers[material].append(_transfer(time, moment, share, amount, cycle))

    for b, batch in enumerate(schedule.batches):
        task = problem.recipes[batch.task]
        for material, share in task.inputs.items():
            note(material, batch.start, ("start", b), -share, batch.amount)
        for material, share in task.outputs.items():
            if material in task.release:
                note(material, batch.start + task.release[material], ("release", b, material), share, batch.amount)
            else:
                note(material, batch.discharge, ("discharge", b), share, batch.amount)
    for k, arrival in enumerate(problem.arrivals):
        note(arrival.material, arrival.time, ("arrival", k), 1.0, arrival.amount)
    for k, delivery in enumerate(schedule.deliveries):
        note(delivery.material, delivery.time, ("delivery", k), -1.0, delivery.amount)
    for k, (before, after) in enumerate(handovers(schedule, cycle)):
        for material in (before.material, after.material):
            note(material, before.end, ("handover", k, material), 0.0, 0.0)
    for name in () if cycle else ledgers:
        if problem.stocks[name].flows_steadily or problem.stocks[name].initial > problem.stocks[name].room:
            note(name, 0.0, ("zero", 0, name), 0.0, 0.0)
    return {name: _in_order(ledger, cycle) for name, ledger in ledgers.items()}


def utility_ledgers(problem: Problem, schedule: Schedule, cycle: float | None = None) -> dict[str, list[Transfer]]:
    """A limited utility is a stock that starts at its limit: a batch takes its rate, and gives it back at its end."""
    units = problem.units
    ledgers = defaultdict(list)
    for b, batch in enumerate(schedule.batches):
        for utility, law in units[batch.unit].operations[batch.task].uses.items():
            ledgers[utility].append(_transfer(batch.start, ("start", b), -1.0, law(batch.amount), cycle))
            ledgers[utility].append(_transfer(batch.end, ("end", b, utility), 1.0, law(batch.amount), cycle))
    return {name: _in_order(ledger, cycle) for name, ledger in ledgers.items()}


def handovers(schedule: Schedule, cycle: float | None = None) -> list[tuple[Storage, Storage]]:
    """Each change of a vessel's material, which is taken to happen as soon as the first period ends.

    On a circle, a vessel's last period lasts to the seam.
    """
    pairs: list[tuple[Storage, Storage]] = []
    ordered = sorted(schedule.storage, key=lambda period: (period.vessel, period.start, period.end))
    for _, own in groupby(ordered, key=lambda period: period.vessel):
        periods = list(own)
        pairs += pairwise(periods)
        if cycle:
            pairs.append((periods[-1]._replace(end=cycle), periods[0]))
    return [(before, after) for before, after in pairs if before.material != after.material]


def instants(ledger: list[Transfer]) -> Iterator[list[Transfer]]:
    return (list(group) for _, group in groupby(ledger, key=lambda transfer: transfer.time))


def supplies_when_needed(ledger: list[Transfer], initial: float) -> list[Transfer]:
    """The same transfers, with each supply put off until the first use that needs it.

    A use that is drafted as empty is there to grow, so it keeps all the supplies before it.
    """
    waiting: list[Transfer] = []
    ordered, stock = [], initial
    for transfer in ledger:
        if transfer.fills:
            waiting.append(transfer)
            continue
        stock += transfer.change
        while waiting and (stock < 1e-9 * transfer.change or transfer.change == 0):
            stock += waiting[0].change
            ordered.append(waiting.pop(0))
        ordered.append(transfer)
    return ordered + waiting


def _transfer(time: float, moment: Moment, share: float, amount: float, cycle: float | None) -> Transfer:
    if not cycle:
        return Transfer(float(f"{time:.10g}"), moment, share, share * amount)
    turn = turn_of(time, cycle)
    return Transfer(cycle * round(max(time / cycle - turn, 0.0), 9), moment, share, share * amount, turn)


def _in_order(ledger: list[Transfer], cycle: float | None) -> list[Transfer]:
    """Times that differ by rounding alone are made equal."""
    merged: list[Transfer] = []
    for transfer in sorted(ledger, key=lambda transfer: transfer.time):
        is_same = merged and transfer.time - merged[-1].time <= 1e-8 * (cycle or transfer.time)
        merged.append(transfer._replace(time=merged[-1].time) if is_same else transfer)
    return sorted(merged, key=lambda transfer: (transfer.time, -transfer.share))

"""The event points of the default formulation at which a given schedule's moments can sit, as few as possible."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

from idaes_batch.problem import ledger
from idaes_batch.problem.circle import turn_of
from idaes_batch.problem.core import Problem
from idaes_batch.problem.ledger import Transfer
from idaes_batch.problem.schedule import Schedule

# (earlier, later, distance, the later one's time): the later node's event is at least so many after the earlier one's.
Edge = tuple[Hashable, Hashable, int, float]


@dataclass(frozen=True)
class Assignment:
    """A discharge, release or end has the event whose balance it enters: one after the last that it occupies.

    On a circle, the events of a moment in the turn after its batch's start are counted on from the last step.
    """

    event: dict[Hashable, int]
    count: int

    def with_gap_at(self, position: int, width: int = 1) -> "Assignment":
        """The same order with empty events put in before this one. A batch that passes them stays in its unit."""
        moved = {moment: n + width if n >= position else n for moment, n in self.event.items()}
        return Assignment(moved, self.count + width)


def events_needed(problem: Problem, schedule: Schedule) -> int:
    """For a year, on each circle. A circle is cut at time 0, so fewer may do."""
    turns = [assign_events(problem, schedule.turn(campaign), campaign.cycle) for campaign in schedule.campaigns]
    return max(own.count for own in turns or [assign_events(problem, schedule)])


def assign_events(problem: Problem, schedule: Schedule, cycle: float | None = None) -> Assignment:
    """The least solution of the ordering constraints, found as longest paths."""
    wrapped: set[Hashable] = set()
    edges = list(_edges(problem, schedule, cycle, wrapped))
    event: dict[Hashable, int] = {node: 0 for edge in edges for node in edge[:2]}
    # Edges lead forward in time, so one pass in that order settles all but the ties of each instant.
    for _, group in groupby(sorted(edges, key=lambda edge: edge[3]), key=lambda edge: edge[3]):
        tied = list(group)
        for _ in range(len(tied) + 1):
            behind = [edge for edge in tied if event[edge[1]] < event[edge[0]] + edge[2]]
            if not behind:
                break
            for first, second, distance, _ in behind:
                event[second] = max(event[second], event[first] + distance)
    last = max(event.values(), default=0)
    if cycle:
        return Assignment({moment: n + (last + 1) * (moment in wrapped) for moment, n in event.items()}, last + 2)
    return Assignment(event, max(last, 1) + 1)


def _edges(problem: Problem, schedule: Schedule, cycle: float | None, wrapped: set[Hashable]) -> Iterator[Edge]:
    """Notes in ``wrapped`` the moments that lie past the seam."""
    materials = ledger.material_ledgers(problem, schedule, cycle)
    utilities = ledger.utility_ledgers(problem, schedule, cycle)
    # Cleanings take no events.
    utilities = {name: [t for t in own if t.moment[0] in ("start", "end")] for name, own in utilities.items()}
    edges = list(_batch_edges(problem, schedule, utilities))
    if cycle:
        edges = list(_cut_at_seam(edges, schedule, cycle, wrapped))
    consumed = {material for task in problem.recipes.values() for material in task.inputs}
    consumed |= {order.material for order in problem.orders}
    for vessel in problem.vessels.values():
        consumed.update(name for name in vessel.materials if vessel.is_shared or name in problem.piping.routes)
    for name, transfers in materials.items():
        if problem.stocks[name].min_age or problem.stocks[name].spoils:
            edges += _instant_edges(transfers)
        elif not problem.stocks[name].is_watched and not cycle:
            edges += _supply_edges(("material", name), transfers, problem.stocks[name].initial)
        elif problem.stocks[name].is_watched and (name in consumed or problem.stocks[name].flows_steadily):
            edges += _instant_edges(transfers)
        else:
            edges += [(t.moment, t.moment, 0, t.time) for t in transfers]
    for name, transfers in utilities.items():
        limit = schedule.sizes().get(name, 0.0) if name in problem.sized_utilities else problem.utility_limits[name]
        edges += _supply_edges(("utility", name), transfers, limit - sum(t.change for t in transfers if t.turn))
    changes = ledger.handovers(schedule, cycle)
    for k, (before, after) in enumerate(changes):
        time = 0.0 if cycle and turn_of(before.end, cycle) else before.end
        edges.append((("handover", k, before.material), ("handover", k, after.material), 0, time))
    # Sorting needs each instant to have one time.
    latest = -1.0
    for first, second, distance, time in sorted(edges, key=lambda edge: edge[3]):
        latest = latest if time - latest <= 3e-8 * (cycle or time) else time
        yield first, second, distance, latest


def _batch_edges(problem: Problem, schedule: Schedule, utilities: dict[str, list[Transfer]]) -> Iterator[Edge]:
    previous: dict[str, int] = {}
    for b, batch in sorted(enumerate(schedule.batches), key=lambda entry: entry[1].start):
        yield ("start", b), ("discharge", b), 1, batch.discharge
        for material, delay in problem.recipes[batch.task].release.items():
            yield ("start", b), ("release", b, material), 1, batch.start + delay
            yield ("release", b, material), ("discharge", b), 0, batch.discharge
        if batch.unit in previous:
            yield ("discharge", previous[batch.unit]), ("start", b), 0, batch.start
        previous[batch.unit] = b
    for end in (transfer for transfers in utilities.values() for transfer in transfers if transfer.fills):
        b = end.moment[1]
        yield ("start", b), end.moment, 1, schedule.batches[b].end
        yield end.moment, ("discharge", b), 0, schedule.batches[b].discharge


def _cut_at_seam(edges: list[Edge], schedule: Schedule, cycle: float, wrapped: set[Hashable]) -> Iterator[Edge]:
    """The edges of the batches, with what lies past the seam brought to the beginning of the turn."""
    wrapped.update(second for _, second, _, time in edges if turn_of(time, cycle))
    for first, second, distance, time in edges:
        is_cut = (first in wrapped) != (second in wrapped)
        time = max(time - cycle * (second in wrapped), 0.0)
        yield (second, second, 0, time) if is_cut else (first, second, distance, time)
    for before, after, turns in ledger.successions(schedule, cycle):
        if turns and ("discharge", before) in wrapped:
            yield ("discharge", before), ("start", after), 0, schedule.batches[after].start


def _instant_edges(transfers: list[Transfer]) -> Iterator[Edge]:
    """The transfers of one instant share an event, and each instant has its own."""
    groups = list(ledger.instants(transfers))
    for first, *others in groups:
        for other in (first, *others):
            yield first.moment, other.moment, 0, first.time
            yield other.moment, first.moment, 0, first.time
    for earlier, later in pairwise(groups):
        yield earlier[0].moment, later[0].moment, 1, later[0].time


def _supply_edges(name: Hashable, transfers: list[Transfer], initial: float) -> Iterator[Edge]:
    """A use comes no earlier than the supplies that it needs, and before any supply that is later in time."""
    needed: Hashable = (name, "needed", -1)
    for position, transfer in enumerate(ledger.supplies_when_needed(transfers, initial)):
        if transfer.fills:
            yield needed, (name, "needed", position), 0, transfer.time
            needed = (name, "needed", position)
            yield transfer.moment, needed, 0, transfer.time
        else:
            yield needed, transfer.moment, 0, transfer.time
    used: Hashable | None = None
    for position, transfer in enumerate(transfers):
        if not transfer.fills:
            if used:
                yield used, (name, "used", position), 0, transfer.time
            used = (name, "used", position)
            yield transfer.moment, used, 0, transfer.time
        elif used:
            yield used, transfer.moment, 1, transfer.time

"""The kernel with its tables: lists of lots go in, and merits and schedules come out."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import starmap
from typing import Any, NamedTuple

from idaes_batch.backends import clock
from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.circle import later
from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import HANDOVER_MARGIN
from idaes_batch.problem.schedule import Batch, Cleaning, Delivery, Item, Schedule, Storage
from idaes_batch.search.local.compiling import as_arrays, as_rows, as_tuples, compiled, row_types
from idaes_batch.search.local.demands import Part, Purpose
from idaes_batch.search.local.kernel import decoding
from idaes_batch.search.local.kernel.rows import (
    AMOUNT_TOL,
    FOREVER,
    TAKE,
    WASH,
    Block,
    Head,
    Placement,
    Stage,
    Step,
    Tables,
)
from idaes_batch.search.local.lots import Lot
from idaes_batch.search.local.network import Network
from idaes_batch.search.local.passings import feeds_of, passings_of, portions_of
from idaes_batch.search.local.tables import PlantTables

# Counted work, in seconds: to try one place in plain Python, and compiled.
_PLAIN_WORK, _COMPILED_WORK = 1.2e-5, 2.5e-7
# And to set the tables for a design, for each material.
_SERVING_WORK = 1e-5
# So many nodes of lots that are no longer in use may pile up.
_SPARE_NODES = 20_000


class Weights(NamedTuple):
    """What the search pays, beside money, for a unit of each. ``haste`` is that of a lot whose own is 0.

    ``typical`` is what one decision is apt to cost. Overtime is that part of a cycle which is beyond the ``allotted``.
    """

    typical: float
    haste: float
    violation: float
    makespan: float
    batch: float
    pace: float
    finish: float
    change: float
    leeway: float
    overtime: float = 0.0
    allotted: float = FOREVER
    tardiness: float = 1.0


class Decoder:
    """It serves all designs of one problem, one at a time.

    ``kept`` is the list that was last accepted, in the order in which it was decoded.
    """

    network: Network
    user: object = None
    _tables: Tables
    # The nodes and flows that are in the tables, the room for nodes, and the work that has been counted.
    _used: tuple[int, int]
    _room: int
    _counted: int

    def __init__(self, problem: Problem, weights: Weights) -> None:
        self.usual_weights, self.weights, self.is_compiled = weights, weights, False
        self.kept: list[Lot] = []
        self._plant = PlantTables(problem)
        self.moves_all_back = all(mode.is_loose for mode in self._plant.rows["modes"])
        self._lots: list[Lot] = []
        self._entries = 64
        self._decode: Callable[[Tables, int, float], float] = decoding.decode
        self._year = problem.year
        self._allocate(())

    def serve(self, user: object, network: Network, demands: Sequence[Part], weights: Weights) -> None:
        """With an empty plant of this design."""
        self.count_work()
        self.user, self.network, self.weights, self._year, self.kept = user, network, weights, network.problem.year, []
        self._plant.equip(network, demands)
        for name, rows in self._opening_rows().items():
            getattr(self._tables, name)[: len(rows)] = (
                as_tuples(row_types(Tables)[name], rows) if self.is_compiled else rows
            )
        clock.spend(_SERVING_WORK * len(network.index))

    def compile(self) -> None:
        self.count_work()
        self._decode, self.is_compiled = compiled(decoding.decode), True
        self._allocate(self.kept)
        self.accepts(self.kept)

    def weigh(self, name: str, weight: float) -> None:
        """The violation or the tardiness. The kept list need not be decoded again."""
        self.weights = self.weights._replace(**{name: weight})
        self._set_field(f"{name}_weight", weight)

    def accepts(self, lots: Sequence[Lot], allowance: float = FOREVER) -> float | None:
        """The merit of a list, unless it is more than the allowance worse than the kept one, which it then replaces."""
        indices = [lot.index for lot in lots]
        try:
            if len(lots) + 2 > len(self._tables.stages):
                raise OverflowError
            while -1 in indices:
                position = indices.index(-1)
                indices[position] = self._add(lots[position])
            self._tables.listed[: len(lots)] = indices
            merit = self._decode(self._tables, len(lots), allowance)
        except OverflowError:
            self._renew(lots)
            return self.accepts(lots, allowance)
        if merit >= FOREVER:
            return None
        self.kept = list(lots)
        if self._field("is_rearranged"):
            self.kept = [self._lots[index] for index in self._rows("order", 0, len(lots))]
        return merit

    def count_work(self) -> None:
        clock.spend((self._field("work") - self._counted) * (_COMPILED_WORK if self.is_compiled else _PLAIN_WORK))
        self._counted = self._field("work")

    def outcome(self) -> Stage:
        """The totals of the kept list."""
        return self._rows("kept", len(self.kept) + 1, len(self.kept) + 2)[0]

    def total(self, name: str) -> float:
        """One of them, and sooner."""
        end = self._tables.kept[len(self.kept) + 1]
        return float(end[name] if self.is_compiled else getattr(end, name))  # type: ignore[index]

    def stages(self) -> list[Stage]:
        """The totals before each lot of the kept list, after the last, and with the leftovers."""
        return self._rows("kept", 0, len(self.kept) + 2)

    def is_placed(self, lot: Lot) -> bool:
        return self.stuck_at(lot) < 0

    def stuck_at(self, lot: Lot) -> int:
        """The position of its node that found no place, or -1."""
        return int(self._rows("blocks", lot.index, lot.index + 1)[0].stuck)

    def shortage(self) -> tuple[str, float] | None:
        """A material that the kept list lacked when it was drawn, and how much."""
        self._set_field("decoded", 0)
        self.accepts(self.kept)
        material = self._field("short_material")
        return (list(self.network.index)[material], self._field("short_amount")) if material >= 0 else None

    def placements(self) -> Iterator[tuple[Lot, list[Placement]]]:
        """Where the nodes of the kept list are."""
        self.accepts(self.kept)
        for lot in self.kept:
            block = self._rows("blocks", lot.index, lot.index + 1)[0]
            if block.stuck < 0:
                yield lot, self._rows("placed", block.nodes0, block.nodes1)

    def schedule(self) -> Schedule:
        """Of the kept list."""
        network, batches, deliveries, crews = self.network, [], [], {}
        placed = list(self.placements())
        for lot, placements in placed:
            for k, (node, own) in enumerate(zip(lot.nodes, placements, strict=True)):
                if own.mode >= 0:
                    key = network.modes[own.mode].operation.key
                    batches.append(later(Batch(*key, node.amount, own.start, own.end, own.discharge), own.shift))
                    crews[batches[-1]] = own.cleaning
                elif (demand := lot.sinks.get(k)) and demand.purpose is Purpose.DELIVERY:
                    deliveries.append(Delivery(demand.material, node.amount, own.start + own.shift, demand.order))
        equipment = tuple(Item(*entry) for entry in network.design.sizes.items())
        schedule = Schedule(equipment, tuple(batches), (*deliveries, *self._sales()), tuple(self._storage()))
        schedule = replace(schedule, cleanings=(*self._cleanings(schedule, crews), *self._washes()))
        if not any(row.is_traced for row in self._plant.rows["materials"]):
            return schedule
        first = {lot: self._rows("blocks", lot.index, lot.index + 1)[0].nodes0 for lot, _ in placed}
        nodes = {first[lot] + k: (lot, k, own) for lot, placements in placed for k, own in enumerate(placements)}
        journal, parcels = (self._rows(table, 0, self._field(table)) for table in ("journal", "parcels"))
        passings = list(passings_of(network, self._plant.rows["rooms"], nodes, journal, parcels))
        return replace(schedule, portions=portions_of(passings), feeds=feeds_of(network, passings))

    def _washes(self) -> Iterator[Cleaning]:
        names = {k: name for name, k in self._plant.vessels.items() if self.network.problem.vessels[name].washes}
        for entry in self._rows("journal", 0, self._field("journal")) if names else ():
            if entry.kind == WASH:
                yield Cleaning(names[entry.first], entry.amount, entry.amount + entry.time)

    def _sales(self) -> Iterator[Delivery]:
        names, parcels = list(self.network.index), self._rows("parcels", 0, self._field("parcels"))
        for entry in self._rows("journal", self.stages()[-2].mark, self._field("journal")):
            if entry.kind == TAKE:
                parcel = parcels[entry.first]
                yield Delivery(names[entry.second], parcel.sold, max(entry.time, self.network.problem.opens))
        for name, row in zip(names, self._rows("materials", 0, len(names)), strict=True) if self._year else ():
            if row.circulates and (sold := min(row.balance, row.for_sale)) > 100 * AMOUNT_TOL:
                yield Delivery(name, sold, 0.0)

    def _storage(self) -> Iterator[Storage]:
        problem, names, steps = (
            self.network.problem,
            list(self.network.index),
            self._rows("steps", 0, self._field("steps")),
        )
        for name, vessel in problem.vessels.items():
            if name in self.network.design.sizes and not vessel.is_shared:
                yield Storage(name, vessel.materials[0], 0.0, self.outcome().cycle or problem.horizon)
                continue
            k = self._plant.vessels.get(name, -1)
            while k >= 0:
                step, k = steps[k], steps[k].after
                if step.level > AMOUNT_TOL and step.since <= problem.horizon:
                    yield Storage(name, names[step.owner % len(names)], step.since, min(step.until, problem.horizon))

    def _cleanings(self, schedule: Schedule, crews: dict[Batch, float]) -> Iterator[Cleaning]:
        for name, batches in schedule.by_unit().items():
            opening = batches[-1].task if self._year else OPENING
            for before, batch in zip([opening, *(batch.task for batch in batches)], batches, strict=False):
                if batch.start >= 0 and (crew := self.network.problem.units[name].crews.get((before, batch.task))):
                    yield Cleaning(name, crews[batch], crews[batch] + crew.time)

    def _field(self, name: str) -> Any:
        head: Any = self._tables.head[0]
        return head[name].item() if self.is_compiled else getattr(head, name)

    def _set_field(self, name: str, value: float) -> None:
        head: Any = self._tables.head[0]
        if self.is_compiled:
            head[name] = value
        else:
            setattr(head, name, value)

    def _rows(self, table: str, first: int, beyond: int) -> list[Any]:
        rows = as_rows(row_types(Tables)[table], getattr(self._tables, table)[first:beyond])
        return [copy(row) for row in rows] if table == "kept" and not self.is_compiled else rows

    def _add(self, lot: Lot) -> int:
        tables, (nodes, flows) = self._tables, self._used
        self._used = ends = nodes + len(lot.nodes), flows + len(lot.flows)
        if max(ends[0], ends[1] // 4, len(self._lots) + 1) >= self._room:
            raise OverflowError
        tables.nodes[nodes : ends[0]], tables.flows[flows : ends[1]] = lot.nodes, lot.flows
        haste = self.weights.haste * 4.0**lot.haste
        product = self.network.index[lot.parts[0].demand.material] if lot.parts else -1
        timing = lot.choices.is_prompt, max(lot.date - lot.choices.lead, 0.0)
        block: Any = nodes, ends[0], flows, ends[1], haste, lot.worth, product, *timing, bool(lot.strands), False, -1
        if self.is_compiled:
            tables.blocks[len(self._lots)] = block
        else:
            tables.blocks.append(Block(*block))
            tables.placed.extend(Placement() for _ in lot.nodes)
        lot.index = len(self._lots)
        self._lots.append(lot)
        return lot.index

    def _renew(self, lots: Sequence[Lot]) -> None:
        """Fresh tables, large enough for these lots too, with the kept list in them."""
        if max(self._field("journal"), 2 * self._field("steps"), 2 * self._field("parcels")) + 4 >= self._entries:
            self._entries *= 2
        self.count_work()
        self._allocate([*self.kept, *lots])
        self.accepts(self.kept)

    def _opening_rows(self) -> dict[str, list[Any]]:
        """Of the tables that a design sets or a decoding changes."""
        problem, rows, year = self._plant.problem, self._plant.rows, self._year
        tables = {name: rows[name] for name in ("units", "resources", "materials")}
        if not self.is_compiled:
            tables = {
                n: list(starmap(row_types(Tables)[n], as_tuples(row_types(Tables)[n], own)))
                for n, own in tables.items()
            }
        tables |= {name: list(rows[name]) for name in ("pipes", "last_parts")}
        constants = problem.horizon, problem.opens, HANDOVER_MARGIN * problem.horizon, problem.typical_amount
        cycles, self._counted = (year.shortest, year.longest) if year else (0.0, 0.0), 0
        postpones = any(mode.is_loose and mode.saving > 0 for mode in rows["modes"])
        head = *constants, len(problem.items), *cycles, *(problem.rounding or (0.0, 0.0)), *self.weights[2:], postpones
        tables["head"] = [Head(*head, steps=len(rows["resources"]))]
        return tables | {"steps": [Step(-math.inf, math.inf) for _ in rows["resources"]]}

    def _allocate(self, lots: Sequence[Lot]) -> None:
        rows = self._plant.rows
        for lot in self._lots:
            lot.index = -1
        size, resources = sum(len(lot.nodes) + len(lot.flows) // 4 + 1 for lot in lots), len(rows["resources"])
        self._lots, self._used, self._room = [], (0, 0), 2 * size + _SPARE_NODES
        self._entries = entries = max(self._entries, 2 * size + 4 * resources)
        tables = {name: list(rows[name]) for name in Tables._fields} | self._opening_rows()
        lengths = dict.fromkeys(("stages", "kept", "listed", "order", "stack"), len(lots) + 64)
        lengths |= {"journal": entries, "steps": entries // 2, "parcels": entries // 2}
        if self.is_compiled:
            lengths |= {"nodes": self._room, "placed": self._room, "blocks": self._room, "flows": 4 * self._room}
            self._tables = as_arrays(Tables(**tables), lengths)
        else:
            for name, length in lengths.items():
                tables[name] += [row_types(Tables)[name]() for _ in range(length - len(tables[name]))]
            self._tables = Tables(**tables)

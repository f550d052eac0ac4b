"""Vessels on the grid: whose room they are in each cell, and their washes."""

from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.backends.matrix import Terms, Vector, scaled
from idaes_batch.problem.core import Vessel, Wash
from idaes_batch.problem.hours import blocked_until
from idaes_batch.problem.schedule import Cleaning, Storage
from idaes_batch.search.models.grid.frame import Frame


class VesselsOnGrid:
    """``room`` has, by material and cell, the room that each vessel gives it.

    In a proof that rounds times up, or one with washes, a vessel may change hands at the horizon itself. The instant
    of the horizon is then one more cell.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame, problem = frame, frame.problem
        has_washes = any(vessel.washes for vessel in problem.vessels.values())
        has_instant = frame.grid.is_exact and not frame.is_circle and (has_washes or problem.prices_time)
        self.cells = frame.instants if has_instant else frame.cells
        self.holds: dict[tuple[str, str, int], int] = {}
        self.room: dict[tuple[str, int], dict[str, tuple[int, float]]] = defaultdict(dict)
        self._cleanings: list[tuple[int, Cleaning]] = []
        for name, vessel in problem.vessels.items():
            self._add_room(name, vessel)
            if vessel.washes:
                self._add_washes(name, vessel)

    def storage(self, x: Vector) -> Iterator[Storage]:
        frame, points, last = self.frame, self.frame.points, len(self.frame.cells)
        for name, vessel in frame.problem.vessels.items():
            if x[frame.design.exists[name]] > 0.5 and not vessel.is_shared:
                yield Storage(name, vessel.materials[0], 0.0, points[last])
        for (name, material, p), on in self.holds.items():
            if x[on] > 0.5 and name in self.room[material, p]:
                yield Storage(name, material, points[p], points[min(p + 1, last)])

    def cleanings(self, x: Vector) -> list[Cleaning]:
        return [row for column, row in self._cleanings if x[column] > 0.5]

    def _add_room(self, name: str, vessel: Vessel) -> None:
        frame, lp, problem = self.frame, self.frame.lp, self.frame.problem
        size, down = frame.design.size[name], frame.cells_in(vessel.downtime)
        for p in self.cells:
            if not vessel.is_shared:
                self.room[vessel.materials[0], p][name] = size, problem.room_in(1.0, vessel.materials[0])
                continue
            parts = []
            for material in vessel.materials:
                holds = self.holds[name, material, p] = lp.binary()
                frame.tags[holds] = frame.points[p], None
                if min(p, frame.cells[-1]) not in down:
                    parts.append((part := lp.column(), 1.0))
                    lp.at_most([(part, 1), (holds, -vessel.max_size)])
                    self.room[material, p][name] = part, problem.room_in(1.0, material)
            lp.at_most([(frame.design.exists[name], -1), *((self.holds[name, s, p], 1) for s in vessel.materials)])
            lp.at_most([*parts, (size, -1)])

    def _add_washes(self, name: str, vessel: Vessel) -> None:
        """One token moves through time. In each cell it is with a material, or on its way from one to another."""
        frame, lp = self.frame, self.frame.lp
        change: dict[tuple[str, int], Terms] = defaultdict(list)
        pairs = [(a, b) for a in vessel.materials for b in vessel.materials if a != b]
        for (before, after), p in ((pair, p) for pair in pairs for p in self.cells):
            wash, time = vessel.washes.get((before, after), Wash()), frame.points[p]
            end, crew = frame.at_or_after(time + wash.time), wash.crew
            if end > self.cells[-1] or (crew and blocked_until(crew.dry, time, time + wash.time)):
                continue
            column = lp.column(0, 1, wash.cost + (crew.surcharge(time) if crew else 0.0), integer=bool(crew))
            change[before, p].append((column, -1.0))
            change[after, end].append((column, 1.0))
            if crew:
                frame.tags[column] = time, None
                self._cleanings.append((column, Cleaning(name, time, time + wash.time)))
                for utility, rate in crew.rates:
                    frame.draw(utility, ((time, time + wash.time),), [(column, rate)])
        opening = {material: lp.column() for material in vessel.materials}
        lp.at_most([(column, 1) for column in opening.values()], 1)
        for material, p in ((material, p) for material in vessel.materials for p in self.cells):
            held = self.holds[name, material, p - 1] if p else opening[material]
            lp.equal([(self.holds[name, material, p], 1), (held, -1), *scaled(change[material, p], -1)])

"""Valid schedules of small plants with pipes, written out."""

from dataclasses import replace
from typing import NamedTuple

import idaes_batch as ib
from idaes_batch.problem.schedule import Batch, Campaign, Connection, Delivery, Item, Move, Schedule, Storage
from idaes_batch.verification.costs import objective_value
from tests.support import line

MAKE, FINISH = Batch("First", "Make", 10, 0, 2, 2), Batch("Second", "Finish", 10, 4, 6, 6)
AT_ONCE = Batch("Second", "Finish", 10, 2, 4, 4)
PIPES = [
    {"from": "First", "to": "Second", "cost": 3},
    {"from": "First", "to": "Tank"},
    {"from": "Tank", "to": "Second"},
    {"from": "Second", "to": "Tank 1"},
]
PLANT = {"vessels.Tank": {"size": 6, "materials": ["Mid"], "count": 2}, "pipes": PIPES}
TANKS = Storage("Tank 1", "Mid", 0, 8), Storage("Tank 2", "Mid", 0, 8)


def mid(*rows):
    return tuple(Move("Mid", *row) for row in rows)


def through_tanks(first, second, source="First", filled=2, emptied=4):
    shares = [(tank, amount) for tank, amount in (("Tank 1", first), ("Tank 2", second)) if amount]
    return mid(*((source, t, x, filled) for t, x in shares), *((t, "Second", x, emptied) for t, x in shares))


class Case(NamedTuple):
    changes: dict
    rows: Schedule
    bought: tuple = ()
    opening: float = 0

    def edited(self, **rows):
        return self._replace(rows=replace(self.rows, **rows))

    def on(self, changes):
        return self._replace(changes=self.changes | changes)

    def solution(self):
        plant = line(PLANT | self.changes)
        standing = [pair for pair, pipe in plant.each_pipe().items() if not pipe.is_candidate]
        year = Schedule(campaigns=(Campaign(8, 10, {"Mid": self.opening}, self.rows),))
        schedule = replace(
            year if plant.cycle else self.rows,
            equipment=tuple(Item(name, item.max_size) for name, item in plant.each_item().items()),
            pipes=tuple(Connection(*pair) for pair in (*standing, *self.bought)),
        )
        return ib.Solution("feasible", objective_value(plant, schedule), plant=plant, _schedule=schedule)


SOLD = (Delivery("Product", 10, 6),)
DIRECT = Case(
    {},
    Schedule(batches=(MAKE, AT_ONCE), deliveries=SOLD, transfers=mid(("First", "Second", 10, 2))),
    (("First", "Second"),),
)
STORED = Case({}, Schedule(batches=(MAKE, FINISH), deliveries=SOLD, storage=TANKS, transfers=through_tanks(6, 4)))
PASSING = STORED.edited(batches=(MAKE, AT_ONCE), transfers=through_tanks(10, 0, emptied=2))
SHARED = STORED.on({"vessels.Tank.materials": ["Mid", "Product"]}).edited(
    storage=(Storage("Tank 1", "Mid", 2, 4), TANKS[1], Storage("Tank 1", "Product", 4, 8)),
    deliveries=(Delivery("Product", 5, 6),),
    transfers=(*through_tanks(6, 4), Move("Product", "Second", "Tank 1", 5, 6), Move("Product", "Second", None, 5, 6)),
)
INITIAL = STORED.on({"materials.Mid.initial": 10}).edited(batches=(FINISH,), transfers=through_tanks(6, 4, None, 0))
ARRIVING = STORED.on({"arrivals": [{"material": "Mid", "amount": 10, "time": 1}]}).edited(
    batches=(FINISH,), transfers=through_tanks(6, 4, None, 1)
)
STEADY = STORED.on({"materials.Mid.inflow": 2.5}).edited(
    batches=(FINISH,), transfers=through_tanks(6, 4, None) + mid((None, "Tank 1", 5, 6), (None, "Tank 2", 5, 6))
)
STEADY_IN_ONE = STEADY.on({"vessels.Tank.size": 10}).edited(
    storage=TANKS[:1], transfers=mid(("Tank 1", "Second", 10, 4))
)
# The tanks are filled late in a turn, and emptied in the next.
YEAR = (
    STORED.on({"horizon": 80, "cycle": 8})
    .edited(batches=(Batch("First", "Make", 10, 5, 7, 7), FINISH), transfers=through_tanks(6, 4, filled=7))
    ._replace(opening=10)
)

"""How far each order falls short and how late it is, the same in every table and verdict."""

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.costs import collected, lateness
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, time_tolerance


def shortfalls(plant: Plant, schedule: Schedule) -> dict[int, float]:
    """The amount missing, by position, for the orders that miss more than rounding explains."""
    return {
        position: order.amount - got
        for position, (order, got) in enumerate(zip(plant.orders, collected(plant, schedule), strict=True))
        if order.amount - got > RELATIVE_TOLERANCE * order.amount
    }


def delays(plant: Plant, schedule: Schedule) -> dict[int, float]:
    """The time by which its last part is late, by position, for the orders that are."""
    slack = time_tolerance(plant)
    return {position: late for position, late in enumerate(lateness(plant, schedule)) if late > slack}

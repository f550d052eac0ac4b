"""Tables that explain a schedule."""

import math

import pandas as pd

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.shortfalls import shortfalls
from idaes_batch.results.timeline import bars
from idaes_batch.verification.costs import collected, cost_breakdown
from idaes_batch.verification.replay import Replay


def inventory(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    replay, rows = Replay(plant, schedule), []
    for name, data in plant.materials.items():
        for level in () if data.is_endless else replay.levels(name):
            is_noise = abs(level.after) <= 1e-3 * replay.amount_tolerance(name)
            rows.append((name, level.time, 0.0 if is_noise else level.after, level.room))
    return pd.DataFrame(rows, columns=["material", "time", "stock", "room"])


def costs(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    return pd.DataFrame(list(cost_breakdown(plant, schedule).items()), columns=["part", "cost"]).astype({"cost": float})


def orders(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    missing, rows = shortfalls(plant, schedule), []
    for k, (order, got) in enumerate(zip(plant.orders, collected(plant, schedule), strict=True)):
        short = missing.get(k, 0.0)
        status = "met" if not short else "short" if got else "missed"
        rows.append((k, order.material, order.due, order.amount, got, short, short * (order.penalty or 0), status))
    return pd.DataFrame(rows, columns=["order", "material", "due", "amount", "delivered", "short", "penalty", "status"])


def utilisation(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    """The bottleneck is the unit with the highest product of its use in time and its use in size."""
    shown, sequences, rows = bars(plant, schedule), schedule.by_unit(), []
    units = plant.each_unit()
    for name, size in (item for item in schedule.equipment if item.name in units):
        batches = sequences.get(name, [])
        own = [(bar.kind, bar.start, bar.end) for bar in shown if bar.item == name]
        closed = _covered([(start, end) for kind, start, end in own if kind == "downtime"])
        occupied = _covered([(start, end) for _, start, end in own]) - closed
        hours = sum(batch.end - batch.start for batch in batches)
        fill = (
            sum(batch.amount * (batch.end - batch.start) for batch in batches) / (size * hours) if size * hours else 0.0
        )
        time_use = occupied / (plant.horizon - closed) if occupied > 0 and closed < plant.horizon else 0.0
        rows.append((name, size, len(batches), occupied, time_use, fill))
    table = pd.DataFrame(rows, columns=["unit", "size", "batches", "occupied", "time_use", "size_use"])
    loads = [row[-2] * row[-1] for row in rows]
    table["bottleneck"] = [load > 0 and position == loads.index(max(loads)) for position, load in enumerate(loads)]
    return table


def _covered(periods: list[tuple[float, float]]) -> float:
    """The length of their union."""
    total, reached = 0.0, -math.inf
    for start, end in sorted(periods):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total

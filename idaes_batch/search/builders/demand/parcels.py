"""Amounts that become free at known times and stay free: the stock of a material, or the room for it.

They are tuples in order of time, so that a copy of a part-built schedule costs nothing.
"""

from bisect import bisect_right
from math import inf

Parcels = tuple[tuple[float, float], ...]

# Amounts this small are rounding, in the units of a scaled plant.
CRUMB = 1e-9


def ready_at(parcels: Parcels, amount: float) -> float:
    """When so much is free; inf if never."""
    for time, size in parcels:
        amount -= size
        if amount <= CRUMB:
            return time
    return inf if amount > CRUMB else 0.0


def added(parcels: Parcels, time: float, amount: float) -> Parcels:
    if not parcels or parcels[-1][0] < time:
        return (*parcels, (time, amount))
    k = bisect_right(parcels, (time, inf))
    if k and parcels[k - 1][0] == time:
        return (*parcels[: k - 1], (time, parcels[k - 1][1] + amount), *parcels[k:])
    return (*parcels[:k], (time, amount), *parcels[k:])


def taken(parcels: Parcels, time: float, amount: float) -> Parcels:
    """Take the latest that are free by this time, which leaves the earlier ones to whatever is placed next."""
    last = first = bisect_right(parcels, (time + CRUMB, inf))
    while first and amount > CRUMB:
        first -= 1
        amount -= parcels[first][1]
    if amount < -CRUMB:
        return (*parcels[:first], (parcels[first][0], -amount), *parcels[last:])
    return parcels[:first] + parcels[last:]

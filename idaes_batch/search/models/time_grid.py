"""Choosing the step and the batch lengths of a time grid, so that little time is wasted in rounding."""

import math
from collections.abc import Mapping

import numpy as np

from idaes_batch.problem.operations import Operation


def good_steps(durations: Mapping[float, float], shortest_step: float, longest_step: float) -> list[float]:
    """Steps in this range, the best first. ``durations`` maps each batch time to the work that is done at it."""
    times, weights = np.array(list(durations)), np.array(list(durations.values()))
    heaviest = times[np.argsort(-weights)[:12]]
    candidates = {shortest_step, longest_step}
    for time in heaviest.tolist():
        first = max(math.ceil(time / longest_step), 1)
        candidates.update(time / parts for parts in range(first, min(math.floor(time / shortest_step), first + 24) + 1))

    def score(step: float) -> float:
        waste = np.ceil(times / step * (1 - ROUNDING_GRACE)) * step / times - 1
        # A finer grid must earn its larger model.
        return float(np.abs(waste) @ weights / weights.sum()) + 0.04 * shortest_step / step

    ranked: list[float] = []
    for step in sorted(candidates, key=score):
        if all(abs(step / other - 1) > 0.02 for other in ranked):
            ranked.append(step)
    return ranked


# A draft may squeeze a batch into a slot this much too short. Re-timing makes it exact.
ROUNDING_GRACE = 0.004


def slot_lengths(operation: Operation, step: float, modes: int, usual: float) -> list[float]:
    """Up to so many durations for an operation: that of a full batch, that of the usual one, and shorter ones."""

    def steps(duration: float) -> int:
        return max(math.ceil(duration / step * (1 - ROUNDING_GRACE)), 1)

    if operation.shortest == operation.longest:
        return [operation.longest]
    counts = range(steps(operation.longest), steps(operation.shortest) - 1, -1)
    useful = [
        k
        for k in counts
        if operation.amount_within(k * step * (1 + ROUNDING_GRACE)) >= max(operation.least, 0.02 * usual)
    ]
    spread = [useful[round(position)] for position in np.linspace(0, len(useful) - 1, modes + 1)[:-1]] if useful else []
    chosen = list(dict.fromkeys([steps(operation.duration(usual)), *(useful if len(useful) <= modes else spread)]))
    return [k * step for k in chosen[:modes]]

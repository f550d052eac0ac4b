"""Statuses and numbers in plain words, the same in every report."""

import math

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution


def number(value: float, digits: int = 7) -> str:
    """So many significant digits, with no exponent for everyday magnitudes."""
    if not math.isfinite(value):
        return "unlimited" if value > 0 else str(value)
    if 10**digits <= abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def percent(share: float) -> str:
    return f"{100 * share:.2f}%" if math.isfinite(share) else "unknown"


def equipment_rows(plant: Plant, schedule: Schedule) -> list[tuple[str, str, float | str, float | str]]:
    """(name, decision, size, capital) for each item on offer."""
    sizes = schedule.sizes()
    rows: list[tuple[str, str, float | str, float | str]] = []
    for name, item in plant.each_item().items():
        if name not in sizes:
            rows.append((name, "not built", "", ""))
        else:
            rows.append(
                (name, "buy", sizes[name], item.cost(sizes[name])) if item.cost else (name, "stands", sizes[name], "")
            )
    return rows


def status_sentence(solution: Solution) -> str:
    sentence = {
        "optimal": "Proven best.",
        "optimal_for_events": f"Proven best for {solution.events} event points; more might do better.",
        "feasible": "Valid, but not proven best.",
        "infeasible": "Proven to have no schedule.",
        "no_solution": "No schedule was found.",
    }[solution.status]
    if solution.status != "optimal" and solution.bound is not None and solution.gap is not None:
        sentence += f" No schedule can beat {number(solution.bound)}"
        sentence += f", a gap of {percent(solution.gap)}." if math.isfinite(solution.gap) else "."
    return sentence

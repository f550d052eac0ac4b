"""Statuses and numbers in plain words, the same in every report."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING

from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.plant.materials import Utility
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.moments import moment, moment_text, report_clock
from idaes_batch.results.pipe_use import pipe_uses
from idaes_batch.results.shortfalls import delays, shortfalls
from idaes_batch.results.year import Run, periods

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution
    from idaes_batch.verification.violation import Violation


def number(value: float, digits: int = 7) -> str:
    """So many significant digits, with no exponent for everyday magnitudes."""
    if not math.isfinite(value):
        return "unlimited" if value > 0 else str(value)
    if 10**digits <= abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def grouped(value: float, digits: int = 7) -> str:
    """As ``number``, with thousands separators from 10,000 on."""
    text = number(value, digits)
    return f"{float(text):,.15g}" if 1e4 <= abs(value) < 1e15 else text


def money(plant: Plant, value: float) -> str:
    return f"{grouped(value, 6)} {plant.measures.money}".rstrip()


def grouped_cell(value: str | float | date) -> str:
    return cell_text(value) if isinstance(value, str | date) else grouped(value, 6)


def cell_text(value: str | float | date) -> str:
    return value if isinstance(value, str) else moment_text(value) if isinstance(value, date) else number(value, 6)


def when(plant: Plant, time: float) -> str:
    """A date, or a number with its measure."""
    shown = moment(plant, time)
    return moment_text(shown) if isinstance(shown, datetime) else f"{number(time, 6)} {plant.measures.time}"


def period(plant: Plant, start: float, end: float) -> str:
    if report_clock(plant):
        return f"{when(plant, start)} to {when(plant, end)}"
    return f"{number(start, 5)} to {number(end, 5)} {plant.measures.time}"


def percent(share: float) -> str:
    return f"{100 * share:.2f}%" if math.isfinite(share) else "unknown"


def objective_measure(plant: Plant) -> str:
    return plant.measures.time if plant.objective == "makespan" else plant.measures.money


def listed(names: Sequence[object], most: int = 12) -> str:
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def size_text(plant: Plant, name: str, size: float) -> str:
    return f"{grouped(size, 4)} {plant.size_measure(name)}".rstrip()


def equipment_table(plant: Plant, schedule: Schedule) -> tuple[list[str], list[list[float | str]]]:
    """The headings, and a row for each item on offer. Where the sizes differ in measure, each has its own."""
    sizes, sized, rows = schedule.sizes(), plant.each_sized(), list[list[float | str]]()
    is_mixed = has_mixed_measures(plant)
    for name, item in sized.items():
        if name not in sizes:
            rows.append([name, "not built", "", ""])
            continue
        size = f"{number(sizes[name], 6)} {plant.size_measure(name)}".rstrip() if is_mixed else sizes[name]
        rows.append([name, "buy", size, item.capital(sizes[name])] if item.capital else [name, "stands", size, ""])
    return ["Equipment", "Decision", "Size" if is_mixed else f"Size ({plant.measures.of_size})", "Capital"], rows


def has_mixed_measures(plant: Plant) -> bool:
    return any(isinstance(item, Utility) or item.size_measure for item in plant.each_sized().values())


def pipe_table(plant: Plant, schedule: Schedule) -> tuple[list[str], list[list[float | str]]]:
    """The headings, and a row for each pipe on offer: those to buy first, and the busiest of each kind."""
    order = ("buy", "stands", "not built")
    uses = sorted(pipe_uses(plant, schedule), key=lambda use: (order.index(use.decision), -use.amount))
    rows: list[list[float | str]] = [
        [
            use.name,
            use.decision,
            "" if use.capital is None else use.capital,
            "" if use.decision == "not built" and not use.amount else use.amount,
            listed(use.materials, 4),
        ]
        for use in uses
    ]
    amount = "Expected amount" if plant.scenarios else "Amount"
    return ["Pipe", "Decision", "Price", f"{amount} ({flow_measure(plant)})", "Carries"], rows


def flow_measure(plant: Plant) -> str:
    return f"{plant.measures.amount} a year" if plant.cycle else plant.measures.amount


def pipes_sentence(plant: Plant, schedule: Schedule) -> str:
    """Empty for a plant without candidate pipes."""
    offered = [use for use in pipe_uses(plant, schedule) if use.decision != "stands"]
    bought = [use.name for use in offered if use.decision == "buy"]
    if not offered:
        return ""
    return f"Pipes to buy: {len(bought)} of {len(offered)} on offer" + (f" ({listed(bought, 4)})." if bought else ".")


def status_sentence(solution: Solution, spelt: Callable[[float], str] = number) -> str:
    sentence = {
        "optimal": "Proven best.",
        "optimal_for_events": f"Proven best for {solution.events} event points; more might do better.",
        "feasible": "Valid, but not proven best.",
        "infeasible": "Proven to have no schedule.",
        "no_solution": "No schedule was found.",
    }[solution.status]
    has_scenarios = bool(solution.scenarios or (solution.plant and solution.plant.scenarios))
    if has_scenarios and solution.status == "infeasible":
        sentence = "Proven to have no design with a schedule in every scenario."
    elif has_scenarios and solution.status == "no_solution":
        sentence = "No design with a schedule in every scenario was found."
    if (has_scenarios or solution.status != "optimal") and solution.bound is not None and solution.gap is not None:
        sentence += f" No {'design' if has_scenarios else 'schedule'} can beat {spelt(solution.bound)}"
        sentence += f", a gap of {percent(solution.gap)}." if math.isfinite(solution.gap) else "."
    return sentence


def orders_sentence(plant: Plant, schedule: Schedule) -> str:
    """Empty for a plant without orders."""
    count = len(plant.orders)
    met = {0: "", 1: "The order is met.", 2: "Both orders are met."}.get(count, f"All {count} orders are met.")
    return f"{_short_sentence(plant, schedule)} {_late_sentence(plant, schedule)}".strip() or met


def _late_sentence(plant: Plant, schedule: Schedule) -> str:
    late, count = delays(plant, schedule), len(plant.orders)
    if not late:
        return ""
    cost = sum(time * (plant.orders[k].late_cost or 0.0) for k, time in late.items())
    sentence = f"{len(late)} of {count} {'orders' if count > 1 else 'order'} "
    sentence += "are late, by up to" if len(late) > 1 else "is late, by"
    sentence += f" {number(max(late.values()), 4)} {plant.measures.time}"
    return sentence + (f", at a cost of {number(cost, 6)} {plant.measures.money}".rstrip() if cost else "") + "."


def _short_sentence(plant: Plant, schedule: Schedule) -> str:
    missing, count = shortfalls(plant, schedule), len(plant.orders)
    if not missing:
        return ""
    amount = f"{number(sum(missing.values()), 6)} {plant.measures.amount}"
    if len(missing) > 1:
        return f"{len(missing)} of {count} orders fall short, by {amount} in all."
    return f"1 of {count} {'orders' if count > 1 else 'order'} falls short, by {amount}."


def changes_sentence(solution: Solution) -> str:
    """Empty for a solution that was not replanned."""
    if not solution.is_replanned:
        return ""
    counts = Counter(solution.changes["change"])
    if not counts:
        return "Against the earlier plan, no batch has changed."
    same = len(solution.current_schedule().all_batches()) - counts.total() + counts["dropped"]
    parts = [f"{counts[kind]} {kind}" for kind in ("moved", "resized", "added", "dropped") if counts[kind]]
    return f"Batches against the earlier plan: {', '.join(parts)}, {same} unchanged."


def year_sentence(plant: Plant, schedule: Schedule) -> str:
    """Empty for a plant without a cycle."""
    if plant.cycle is None:
        return ""
    count, time = len(schedule.campaigns), plant.measures.time
    if not count:
        return "No campaign runs."
    spent: dict[str, float] = defaultdict(float)
    for period in periods(plant, schedule):
        spent[period.kind] += period.end - period.start
    parts = [f"{count} campaigns run" if count > 1 else "1 campaign runs"]
    parts[0] += f" for {number(spent['campaign'], 6)} of the year's {number(plant.horizon, 6)} {time}"
    if spent["change"]:
        parts.append(f"{'changes take' if count > 2 else 'the change takes'} {number(spent['change'], 6)} {time}")
    if spent["start-up"]:
        parts.append(f"filling and emptying the line takes {number(spent['start-up'], 6)} {time}")
    if spent["idle"]:
        parts.append(f"the plant is idle for {number(spent['idle'], 6)} {time}")
    return "; ".join(parts) + "."


def campaign_title(run: Run) -> str:
    """Empty for a schedule without campaigns."""
    turns = f"{number(run.repeats, 5)} × {number(run.replay.span, 5)} {run.replay.plant.measures.time}"
    return f"Campaign {run.campaign}: {turns}" if run.campaign else ""


def violation_lines(violations: Iterable[Violation]) -> list[str]:
    return fold_alike((f"violations of the kind {fault.kind!r}", fault) for fault in violations)

"""Tables that explain a schedule."""

import math
from collections.abc import Sequence

import pandas as pd

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.changes import Change, changes_from
from idaes_batch.results.labels import Label
from idaes_batch.results.moments import TIME_COLUMNS, due_moment, moment, report_clock
from idaes_batch.results.pipe_use import PipeUse, pipe_uses
from idaes_batch.results.product_costs import ProductCost, divided_costs
from idaes_batch.results.product_pace import Pace, paces
from idaes_batch.results.scenarios import Comparison
from idaes_batch.results.shortfalls import delays, shortfalls
from idaes_batch.results.solution_file import columns_of
from idaes_batch.results.unit_use import Use, bottleneck, unit_use
from idaes_batch.results.waits import Waits
from idaes_batch.results.wording import listed
from idaes_batch.results.work_list import Work, work_rows
from idaes_batch.results.year import output, periods, runs
from idaes_batch.verification.costs import collected, cost_breakdown
from idaes_batch.verification.replay import Replay


def inventory(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    """With a cycle, it covers one turn of each campaign."""
    rows = []
    for campaign, _, replay in runs(plant, schedule):
        for name, data in plant.materials.items():
            for level in () if data.is_endless else replay.levels(name):
                is_noise = abs(level.after) <= 1e-3 * replay.amount_tolerance(name)
                rows.append((campaign, name, level.time, 0.0 if is_noise else level.after, level.room))
    table = pd.DataFrame(rows, columns=["campaign", "material", "time", "stock", "room"])
    return table if schedule.campaigns else table.drop(columns="campaign")


def costs(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    return cost_parts(cost_breakdown(plant, schedule))


def cost_parts(parts: dict[str, float]) -> pd.DataFrame:
    return pd.DataFrame(list(parts.items()), columns=["part", "cost"]).astype({"cost": float})


def by_scenario(comparison: Comparison) -> pd.DataFrame:
    rows = []
    for case in comparison.cases:
        row = {"scenario": case.name, "probability": case.probability, "objective": case.objective}
        for key, other in (("own", case.own_design), ("likeliest", case.likeliest_design)):
            row |= {f"{key}_objective": other and other.objective, f"{key}_status": other and other.status}
        short, late = shortfalls(case.plant, case.schedule), delays(case.plant, case.schedule)
        rows.append(row | {"orders_short": len(short), "orders_late": len(late)})
    return pd.DataFrame(rows).astype({"own_objective": float, "likeliest_objective": float})


def orders(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    """It has names only if an order has one, and lateness only if an order may be late, or is."""
    missing, lateness, rows = shortfalls(plant, schedule), delays(plant, schedule), []
    last = {row.order: row.time for row in sorted(schedule.deliveries, key=lambda row: row.time) if row.amount > 0}
    for k, (order, got) in enumerate(zip(plant.orders, collected(plant, schedule), strict=True)):
        short, late = missing.get(k, 0.0), lateness.get(k, 0.0)
        status = ("short" if got else "missed") if short else "late" if late else "met"
        amounts = order.amount, got, short, short * (order.penalty or 0)
        times = last.get(k, math.nan), late, late * (order.late_cost or 0)
        rows.append((k, plant.order_name(k), order.material, order.due, *amounts, *times, status))
    of_lateness = ["completed", "late", "late_cost"]
    columns = ["order", "name", "material", "due", "amount", "delivered", "short", "penalty", *of_lateness, "status"]
    unused = [] if any(order.name for order in plant.orders) else ["name"]
    unused += [] if lateness or any(order.late_cost is not None for order in plant.orders) else of_lateness
    waits = Waits(Replay(plant, schedule)) if last else None
    ready = [waits.ready(k, last[k]) if waits and k in last else math.nan for k in range(len(rows))]
    table = pd.DataFrame(rows, columns=columns).drop(columns=unused).assign(ready=ready)
    reasons = [waits.reason(k, last[k]) if waits and k in lateness else "" for k in range(len(rows))]
    return table.assign(slack=table["due"] - table["ready"], **({"reason": reasons} if "late" in table else {}))


def changes(plant: Plant, schedule: Schedule, former: Schedule, *labels: Sequence[Label]) -> pd.DataFrame:
    table = pd.DataFrame(changes_from(plant, schedule, former, *labels), columns=list(Change._fields))
    table = table.drop(columns="id") if plant.cycle else table
    return table.astype(dict.fromkeys(("old_start", "start", "old_amount", "amount"), float))


def work_list(plant: Plant, schedule: Schedule, labels: Sequence[Label]) -> pd.DataFrame:
    """It says from where and to where only if the plant has vessels or pipes."""
    rows = work_rows(Replay(plant, schedule), labels)
    table = pd.DataFrame(rows, columns=list(columns_of(Work)))
    table["id"] = pd.Series([row.id for row in rows], dtype=object)
    table = table if plant.vessels or plant.pipes else table.drop(columns=["from", "to"])
    return table if report_clock(plant) else table.drop(columns="day")


def with_dates(plant: Plant, table: pd.DataFrame) -> pd.DataFrame:
    """With dates for its points in time, if the plant has a start."""
    columns = [name for name in table if name in TIME_COLUMNS and table[name].dtype.kind in "fi"]
    dates = {name: pd.Series([moment(plant, t) for t in table[name]], table.index, object) for name in columns}
    for name in dates.keys() & {"due", "completed"}:
        dates[name] = pd.Series([due_moment(plant, time) for time in table[name]], table.index, object)
    return table.assign(**dates) if report_clock(plant) else table


def utilisation(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    """A year's count of batches is not whole, since the repeats are not."""
    uses = unit_use(runs(plant, schedule))
    table = pd.DataFrame(uses, columns=list(Use._fields)).astype({"batches": float if plant.cycle else int})
    return table.drop(columns="tasks").assign(bottleneck=table["unit"] == bottleneck(uses))


def pipe_use(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    rows = [(*use[:-1], listed(use.materials)) for use in pipe_uses(plant, schedule)]
    return pd.DataFrame(rows, columns=list(columns_of(PipeUse))).astype({"capital": float, "amount": float})


def year(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    every, rows = runs(plant, schedule), []
    for period in periods(plant, schedule):
        row = {**period._asdict(), "products": "", "bottleneck": ""}
        if period.kind == "campaign" and period.campaign:
            run = every[period.campaign - 1]
            amounts = output(run)
            row |= {"cycle": run.replay.span, "repeats": run.repeats, "amount": sum(amounts.values())}
            row |= {"products": listed(list(amounts)), "bottleneck": bottleneck(unit_use([run])) or ""}
        rows.append(row)
    columns = ["kind", "campaign", "start", "end", "cycle", "repeats", "amount", "products", "bottleneck"]
    return pd.DataFrame(rows, columns=columns).astype({"campaign": "Int64"})


def products(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    table = pd.DataFrame([row for run in runs(plant, schedule) for row in paces(run)], columns=list(Pace._fields))
    return table if schedule.campaigns else table.drop(columns="campaign")


def product_costs(plant: Plant, schedule: Schedule) -> pd.DataFrame:
    return pd.DataFrame(divided_costs(plant, schedule), columns=list(ProductCost._fields))

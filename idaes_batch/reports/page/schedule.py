"""What the page shows of one schedule, but for its pictures."""

from functools import partial
from typing import Any

import pandas as pd

from idaes_batch.plant.data import Plant
from idaes_batch.reports.page.chart import gantt_html
from idaes_batch.reports.page.dates import script_clock, weeks
from idaes_batch.reports.page.following import choices
from idaes_batch.reports.page.parts import cost_table, table
from idaes_batch.reports.page.work import work_sheets
from idaes_batch.reports.plots.colouring import Colouring
from idaes_batch.results.editable import EditableTables
from idaes_batch.results.product_costs import DIVISION
from idaes_batch.results.solution import Solution
from idaes_batch.results.tables import with_dates
from idaes_batch.results.timeline import chart_end
from idaes_batch.results.tracing import trace
from idaes_batch.results.wording import (
    campaign_title,
    has_mixed_measures,
    listed,
    number,
    orders_sentence,
    size_text,
    year_sentence,
)
from idaes_batch.results.year import Run, runs
from idaes_batch.verification.costs import cost_breakdown


def schedule_parts(solution: Solution) -> dict[str, Any]:
    plant, schedule = solution.design()
    use, orders, every = solution.utilisation, solution.orders, runs(plant, schedule)
    shares = {column: [f"{share:.0%}" for share in use[column]] for column in ("time_use", "size_use")}
    inventory, size = solution.inventory, f"Size ({plant.measures.of_size})"
    if has_mixed_measures(plant):
        size, shares["size"] = "Size", list(map(partial(size_text, plant), use["unit"], use["size"]))
    groups = inventory.groupby([key for key in ("campaign", "material") if key in inventory], sort=False)
    return {
        "orders_sentence": orders_sentence(plant, schedule),
        "is_short": bool(orders["short"].any()),
        "is_late": "late" in orders and bool(orders["late"].any()),
        "changes": table(with_dates(plant, solution.changes)) if solution.is_replanned else None,
        "work": None if plant.cycle else work_sheets(every[0].replay, solution.labels()),
        "year": _year(solution) if plant.cycle else None,
        "charts": [_chart(run, solution.campaigns[run.campaign - 1] if run.campaign else solution) for run in every],
        "products": _products(solution),
        "stocks": table(groups["stock"].agg(peak="max", final="last").reset_index()),
        "bottleneck": next(iter(use["unit"][use["bottleneck"]]), None),
        "use": table(
            use.assign(**shares).drop(columns="bottleneck"), size=size, occupied=f"Occupied ({plant.measures.time})"
        ),
        "costs": cost_table(cost_breakdown(plant, schedule)),
        "orders": _orders(plant, orders),
        "late_orders": _late_orders(plant, orders) if "late" in orders else None,
    }


def _products(solution: Solution) -> tuple[list[str], list[list[Any]]] | None:
    """For a design or a year. A planner has the orders."""
    plant = solution.known_plant()
    if (
        not (plant.cycle or any(unit.is_candidate for unit in plant.units.values()))
        or (rows := solution.products).empty
    ):
        return None
    sizes, times = f"Batch size ({plant.measures.amount})", f"Cycle time ({plant.measures.time})"
    return table(rows.round({"batches": 1}), batch_size=sizes, cycle_time=times, units="Its units")


def _late_orders(plant: Plant, orders: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    late = orders[orders["late"] > 0].sort_values(["late_cost", "late"], ascending=False, kind="stable")
    columns = ["name" if "name" in late else "order", "material", "due", "completed", "late", "reason"]
    return table(with_dates(plant, late[columns]), name="Order", late=f"Late ({plant.measures.time})", reason="Why")


def _orders(plant: Plant, orders: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    """Those that fall short come first, and then the late ones, the costliest first."""
    if "late" in orders:
        orders = orders.sort_values(["late_cost", "late"], ascending=False, kind="stable")
    orders = orders.sort_values("short", key=lambda short: short == 0, kind="stable")
    orders = orders.drop(columns="order") if "name" in orders else orders
    orders = orders[sorted(orders.columns.drop("reason", errors="ignore"), key=lambda column: column == "status")]
    return table(
        with_dates(plant, orders),
        name="Order",
        late=f"Late ({plant.measures.time})",
        slack=f"Slack ({plant.measures.time})",
    )


def _chart(run: Run, tables: EditableTables) -> dict[str, Any]:
    """The Gantt chart of one schedule or pattern, with the tables that belong to it."""
    replay, served, suffix = run.replay, trace(run.replay), f"-{run.campaign}" if run.campaign else ""
    colourings = {by: Colouring(replay, by) for by in ("task", "product")}
    first = "task" if colourings["task"].fits_legend else "product"
    plant = replay.plant
    batches = tables.batches.assign(
        products=[listed(list(own.products), 4) for own in served],
        orders=[listed([plant.order_name(k) for k in own.orders], 8) for own in served],
    )
    deliveries = tables.deliveries.assign(
        order=[
            "open market" if row.order is None else plant.order_name(row.order) for row in replay.schedule.deliveries
        ]
    )
    cleanings = pd.DataFrame(list(replay.schedule.cleanings), columns=["unit", "start", "end"])
    transfers = tables.transfers.sort_values("time", kind="stable").fillna({"from": "outside", "to": "outside"})
    opening = [
        f"{number(replay.opening(name), 6)} {replay.plant.measures.amount} of {name}"
        for name, data in replay.plant.materials.items()
        if run.campaign and not data.is_endless and replay.opening(name) > replay.amount_tolerance(name)
    ]
    frames = {"batches": batches.drop(columns="orders") if run.campaign else batches, "deliveries": deliveries}
    frames |= {"transfers": transfers} if plant.pipes else {}
    frames |= {"cleanings": cleanings} if len(cleanings) else {}
    frames |= {"portions": tables.portions} if replay.schedule.portions else {}
    frames |= (
        {"feeds": tables.feeds.drop(columns="arrival").fillna({"from": "outside", "vessel": "", "to": ""})}
        if replay.schedule.feeds
        else {}
    )
    return {
        "title": campaign_title(run),
        "suffix": suffix,
        "scope": f" in a turn of campaign {run.campaign}" if run.campaign else "",
        "opening": listed(opening),
        "gantt": gantt_html(run, served, colourings, first, f"gantt{suffix}"),
        "colour_notes": {by: colouring.note for by, colouring in colourings.items()},
        "first_colouring": first,
        "end": chart_end(replay),
        "choices": choices(replay, served),
        "clock": script_clock(plant),
        "weeks": weeks(plant, chart_end(replay)),
        "tables": {name: table(with_dates(plant, frame)) for name, frame in frames.items()},
    }


def _year(solution: Solution) -> dict[str, Any]:
    plant, schedule = solution.design()
    time, amount, money = plant.measures.time, plant.measures.amount, plant.measures.money
    times = {column: f"{column.capitalize()} ({time})" for column in ("start", "end", "cycle")}
    per_amount = f"Cost per {amount}" + (f" ({money})" if money else "")
    return {
        "sentence": year_sentence(plant, schedule),
        "periods": table(solution.year, kind="Period", amount=f"Amount ({amount})", **times),
        "division": DIVISION,
        "product_costs": table(solution.product_costs, amount=f"Amount ({amount})", cost_per_amount=per_amount),
    }

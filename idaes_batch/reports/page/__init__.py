"""The report: one HTML page that works offline."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from idaes_batch.plant.data import Plant
from idaes_batch.reports.page.chart import gantt_html
from idaes_batch.reports.page.dates import script_clock, weeks
from idaes_batch.reports.page.following import choices
from idaes_batch.reports.page.work import work_sheets
from idaes_batch.reports.plots.colouring import Colouring
from idaes_batch.reports.plots.image import picture
from idaes_batch.results.editable import EditableTables
from idaes_batch.results.pipe_use import pipe_uses
from idaes_batch.results.product_costs import DIVISION
from idaes_batch.results.solution import Solution
from idaes_batch.results.swaps import swap_warnings
from idaes_batch.results.tables import with_dates
from idaes_batch.results.timeline import chart_end, stocked_materials
from idaes_batch.results.tracing import trace
from idaes_batch.results.wording import (
    campaign_title,
    cell_text,
    changes_sentence,
    equipment_rows,
    listed,
    number,
    orders_sentence,
    pipe_table,
    pipes_sentence,
    status_sentence,
    violation_lines,
    year_sentence,
)
from idaes_batch.results.year import Run, runs
from idaes_batch.verification.verifier import verify


def report_html(solution: Solution) -> str:
    plant = solution.known_plant()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["cell"] = cell_text
    environment.filters["listed"] = listed
    page: dict[str, Any] = {
        "plant": plant,
        "solution": solution,
        "status": status_sentence(solution),
        "network": _figure(plant.plot_network()),
        "tasks": _tasks(plant),
    }
    if solution.has_schedule:
        page |= _schedule_parts(solution)
    elif plant.pipes:
        page["superstructure"] = _figure(plant.plot_superstructure())
    return environment.get_template("page.html").render(page)


def _schedule_parts(solution: Solution) -> dict[str, Any]:
    plant, schedule = solution.design()
    use, costs = solution.utilisation, solution.costs
    shares = {column: [f"{share:.0%}" for share in use[column]] for column in ("time_use", "size_use")}
    equipment = equipment_rows(plant, schedule)
    faults, orders, every = verify(plant, solution), solution.orders, runs(plant, schedule)
    inventory, size = solution.inventory, f"Size ({plant.measures.of_size})"
    groups = inventory.groupby([key for key in ("campaign", "material") if key in inventory], sort=False)
    stocks = groups["stock"].agg(peak="max", final="last").reset_index()
    return {
        "objective": number(solution.objective or 0.0),
        "measure": plant.measures.time if plant.objective == "makespan" else plant.measures.money,
        "faults": faults,
        "fault_lines": violation_lines(faults),
        "orders_sentence": orders_sentence(plant, schedule),
        "pipes_sentence": pipes_sentence(plant, schedule),
        "pipes": pipe_table(plant, schedule) if plant.pipes else None,
        "buys_pipes": any(use.decision == "buy" for use in pipe_uses(plant, schedule)),
        "is_short": bool(orders["short"].any()),
        "is_late": "late" in orders and bool(orders["late"].any()),
        "warnings": [] if faults else swap_warnings(plant, schedule),
        "changes_sentence": changes_sentence(solution),
        "changes": _table(with_dates(plant, solution.changes)) if solution.is_replanned else None,
        "work": None if plant.cycle else work_sheets(every[0].replay),
        "buy": [(name, size, capital) for name, decision, size, capital in equipment if decision == "buy"],
        "others": {kind: [row[0] for row in equipment if row[1] == kind] for kind in ("stands", "not built")},
        "year": _year(solution) if plant.cycle else None,
        "charts": [_chart(run, solution.campaigns[run.campaign - 1] if run.campaign else solution) for run in every],
        "equipment": (["Equipment", "Decision", size, "Capital"], equipment),
        "stocks": _table(stocks),
        "use": _table(
            use.assign(**shares).drop(columns="bottleneck"), size=size, occupied=f"Occupied ({plant.measures.time})"
        ),
        "costs": (["Part", "Cost"], [*(row for row in _table(costs)[1] if row[1]), ["total", costs["cost"].sum()]]),
        "orders": _orders(plant, orders),
        "stock": _figure(solution.plot_stock()) if any(stocked_materials(run.replay) for run in every) else None,
        "utilities": _figure(solution.plot_utilities()) if plant.utilities else None,
        "superstructure": _figure(solution.plot_superstructure()),
    }


def _orders(plant: Plant, orders: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    """Those that fall short come first, and then the late ones, the costliest first."""
    if "late" in orders:
        orders = orders.sort_values(["late_cost", "late"], ascending=False, kind="stable")
    orders = orders.sort_values("short", key=lambda short: short == 0, kind="stable")
    orders = orders.drop(columns="order") if "name" in orders else orders
    return _table(with_dates(plant, orders), name="Order", late=f"Late ({plant.measures.time})")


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
        "tables": {name: _table(with_dates(plant, frame)) for name, frame in frames.items()},
    }


def _year(solution: Solution) -> dict[str, Any]:
    plant, schedule = solution.design()
    time, amount, money = plant.measures.time, plant.measures.amount, plant.measures.money
    times = {column: f"{column.capitalize()} ({time})" for column in ("start", "end", "cycle")}
    per_amount = f"Cost per {amount}" + (f" ({money})" if money else "")
    return {
        "sentence": year_sentence(plant, schedule),
        "timeline": _figure(solution.plot_year()),
        "periods": _table(solution.year, kind="Period", amount=f"Amount ({amount})", **times),
        "use": _figure(solution.plot_utilisation()),
        "division": DIVISION,
        "product_costs": _table(solution.product_costs, amount=f"Amount ({amount})", cost_per_amount=per_amount),
    }


def _table(frame: pd.DataFrame, **headings: str) -> tuple[list[str], list[list[Any]]]:
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return [headings.get(column, column.replace("_", " ").capitalize()) for column in frame.columns], rows


def _tasks(plant: Plant) -> tuple[list[str], list[list[str]]]:
    def side(shares: dict[str, float]) -> str:
        return ", ".join(name if share == 1 else f"{name} ({number(share, 4)})" for name, share in shares.items())

    rows = []
    for name, task in plant.tasks.items():
        units = [unit for unit, data in plant.units.items() if name in data.tasks]
        rows.append([name, side(task.inputs), side(task.outputs), ", ".join(units)])
    return ["Task", "Takes", "Gives", "Units"], rows


def _figure(ax: Any) -> dict[str, Any]:
    """A picture may shrink to ``least`` pixels in width. Below that its text is too small, so it scrolls."""
    source = "data:image/svg+xml;base64," + base64.b64encode(picture(ax, "svg")).decode()
    return {"source": source, "least": round(60 * ax.figure.get_figwidth())}

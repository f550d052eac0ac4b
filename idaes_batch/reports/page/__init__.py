"""The report: one HTML page that works offline."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from idaes_batch.plant.data import Plant
from idaes_batch.reports.page.chart import gantt_html
from idaes_batch.reports.page.following import choices
from idaes_batch.reports.plots.colouring import Colouring
from idaes_batch.reports.plots.image import picture
from idaes_batch.results.solution import Solution
from idaes_batch.results.timeline import chart_end, stocked_materials
from idaes_batch.results.tracing import trace
from idaes_batch.results.wording import (
    equipment_rows,
    listed,
    number,
    orders_sentence,
    status_sentence,
    violation_lines,
)
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.verifier import verify


def report_html(solution: Solution) -> str:
    plant = solution.known_plant()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["cell"] = lambda value: value if isinstance(value, str) else number(value, 6)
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
    return environment.get_template("page.html").render(page)


def _schedule_parts(solution: Solution) -> dict[str, Any]:
    plant, schedule = solution.design()
    use, costs = solution.utilisation, solution.costs
    shares = {column: [f"{share:.0%}" for share in use[column]] for column in ("time_use", "size_use")}
    equipment = equipment_rows(plant, schedule)
    faults, served, orders = verify(plant, solution), trace(plant, schedule), solution.orders
    colourings = {by: Colouring(plant, schedule, by) for by in ("task", "product")}
    first = "task" if colourings["task"].fits_legend else "product"
    batches = solution.batches.assign(
        products=[listed(list(own.products), 4) for own in served], orders=[listed(own.orders, 8) for own in served]
    )
    stocks = solution.inventory.groupby("material", sort=False)["stock"].agg(peak="max", final="last").reset_index()
    return {
        "objective": number(solution.objective or 0.0),
        "measure": plant.measures.time if plant.objective == "makespan" else plant.measures.money,
        "faults": faults,
        "fault_lines": violation_lines(faults),
        "orders_sentence": orders_sentence(plant, schedule),
        "is_short": orders["short"].any(),
        "buy": [(name, size, capital) for name, decision, size, capital in equipment if decision == "buy"],
        "others": {kind: [row[0] for row in equipment if row[1] == kind] for kind in ("stands", "not built")},
        "gantt": gantt_html(plant, schedule, served, colourings, first),
        "colour_notes": {by: colouring.note for by, colouring in colourings.items()},
        "chart_end": chart_end(plant, schedule),
        "first_colouring": first,
        "choices": choices(plant, schedule, served),
        "equipment": (["Equipment", "Decision", "Size", "Capital"], equipment),
        "stocks": _table(stocks),
        "use": _table(use.assign(**shares).drop(columns="bottleneck")),
        "costs": (["Part", "Cost"], [*(row for row in _table(costs)[1] if row[1]), ["total", costs["cost"].sum()]]),
        "orders": _table(orders.sort_values("status", key=lambda status: status == "met", kind="stable")),
        "batches": _table(batches),
        "deliveries": _table(
            solution.deliveries.astype({"order": object}).fillna("open market").astype({"order": str})
        ),
        "stock": _figure(solution.plot_stock()) if stocked_materials(Replay(plant, schedule)) else None,
        "utilities": _figure(solution.plot_utilities()) if plant.utilities else None,
        "superstructure": _figure(solution.plot_superstructure()),
    }


def _table(frame: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    return [column.replace("_", " ").capitalize() for column in frame.columns], frame.astype(object).to_numpy().tolist()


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

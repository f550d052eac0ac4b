"""The report: one HTML page that works offline."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from idaes_batch.reports.page.chart import gantt_html
from idaes_batch.reports.plots.image import picture
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import equipment_rows, number, status_sentence
from idaes_batch.verification.verifier import verify


def report_html(solution: Solution) -> str:
    plant = solution.known_plant()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["cell"] = lambda value: value if isinstance(value, str) else number(value, 6)
    page: dict[str, Any] = {
        "plant": plant,
        "solution": solution,
        "status": status_sentence(solution),
        "network": _figure(plant.plot_network()),
    }
    if solution.has_schedule:
        page |= _schedule_parts(solution)
    return environment.get_template("page.html").render(page)


def _schedule_parts(solution: Solution) -> dict[str, Any]:
    plant, schedule = solution.design()
    use, costs = solution.utilisation, solution.costs
    shares = {column: [f"{share:.0%}" for share in use[column]] for column in ("time_use", "size_use")}
    equipment = equipment_rows(plant, schedule)
    return {
        "objective": number(solution.objective or 0.0),
        "measure": plant.measures.time if plant.objective == "makespan" else plant.measures.money,
        "faults": verify(plant, solution),
        "buy": [(name, size, capital) for name, decision, size, capital in equipment if decision == "buy"],
        "others": {kind: [row[0] for row in equipment if row[1] == kind] for kind in ("stands", "not built")},
        "gantt": gantt_html(plant, schedule),
        "use": _table(use.assign(**shares).drop(columns="bottleneck")),
        "costs": (["Part", "Cost"], [*(row for row in _table(costs)[1] if row[1]), ["total", costs["cost"].sum()]]),
        "orders": _table(solution.orders),
        "batches": _table(solution.batches),
        "deliveries": _table(
            solution.deliveries.astype({"order": object}).fillna("open market").astype({"order": str})
        ),
        "stock": _figure(solution.plot_stock()),
        "utilities": _figure(solution.plot_utilities()) if plant.utilities else None,
        "superstructure": _figure(solution.plot_superstructure()),
    }


def _table(frame: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    return [column.replace("_", " ").capitalize() for column in frame.columns], frame.astype(object).to_numpy().tolist()


def _figure(ax: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture(ax, "svg")).decode()

"""The report: one HTML page that works offline."""

from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.page.investment import investment_parts
from idaes_batch.reports.page.parts import figure
from idaes_batch.reports.page.scenarios import scenario_parts
from idaes_batch.reports.page.schedule import schedule_parts
from idaes_batch.reports.plots.style import off_screen
from idaes_batch.results.cautions import cautions
from idaes_batch.results.explanation import Explanation
from idaes_batch.results.pipe_use import pipe_uses
from idaes_batch.results.scenario_wording import objective_text, probability_text, settings_text
from idaes_batch.results.scenarios import Comparison
from idaes_batch.results.solution import Solution
from idaes_batch.results.timeline import stocked_materials
from idaes_batch.results.wording import (
    changes_sentence,
    grouped,
    grouped_cell,
    listed,
    number,
    pipe_table,
    pipes_sentence,
    status_sentence,
    violation_lines,
)
from idaes_batch.results.year import runs
from idaes_batch.verification.verifier import verify


@off_screen()
def report_html(solution: Solution, explanation: Explanation | None = None) -> str:
    plant = solution.known_plant()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["cell"] = grouped_cell
    environment.filters["listed"] = listed
    page: dict[str, Any] = {
        "plant": plant,
        "solution": solution,
        "status": status_sentence(solution, grouped),
        "network": figure(plant.plot_network()),
        "tasks": _tasks(plant),
        "settings": _settings(plant),
    }
    if not solution.has_schedule:
        page |= {"superstructure": figure(plant.plot_superstructure())} if plant.pipes else {}
    elif solution.scenarios:
        comparison = Comparison.of(solution)
        page |= _design_parts(solution, comparison.expected_flows(), explanation)
        page |= scenario_parts(solution, comparison, environment.get_template("scenario.html"))
    else:
        schedule = solution.design()[1]
        page |= _design_parts(solution, schedule, explanation) | schedule_parts(solution) | _pictures(solution)
        page["warnings"] = [] if page["faults"] else cautions(plant, schedule)
        page["changes_sentence"] = changes_sentence(solution)
    return environment.get_template("page.html").render(page)


def _design_parts(solution: Solution, schedule: Schedule, explanation: Explanation | None) -> dict[str, Any]:
    plant = solution.known_plant()
    faults = verify(plant, solution)
    return {
        **investment_parts(solution, schedule, explanation),
        "plotly": get_plotlyjs(),
        "objective": objective_text(plant, solution.objective or 0.0, grouped),
        "faults": faults,
        "fault_lines": violation_lines(faults),
        "pipes_sentence": pipes_sentence(plant, schedule),
        "pipes": pipe_table(plant, schedule) if plant.pipes else None,
        "buys_pipes": any(use.decision == "buy" for use in pipe_uses(plant, schedule)),
        "superstructure": figure(solution.plot_superstructure()),
    }


def _pictures(solution: Solution) -> dict[str, Any]:
    plant, schedule = solution.design()
    has_stock = any(stocked_materials(run.replay) for run in runs(plant, schedule))
    return {
        "stock": figure(solution.plot_stock()) if has_stock else None,
        "utilities": figure(solution.plot_utilities()) if plant.utilities else None,
        "timeline": figure(solution.plot_year()) if plant.cycle else None,
        "yearly_use": figure(solution.plot_utilisation()) if plant.cycle else None,
    }


def _settings(plant: Plant) -> tuple[list[str], list[list[str]]]:
    rows = [
        [name, probability_text(own.probability), settings_text(own) or "nothing"]
        for name, own in plant.scenarios.items()
    ]
    return ["Scenario", "Probability", "Sets"], rows


def _tasks(plant: Plant) -> tuple[list[str], list[list[str]]]:
    def side(shares: dict[str, float]) -> str:
        return ", ".join(name if share == 1 else f"{name} ({number(share, 4)})" for name, share in shares.items())

    rows = []
    for name, task in plant.tasks.items():
        units = [unit for unit, data in plant.units.items() if name in data.tasks]
        rows.append([name, side(task.inputs), side(task.outputs), ", ".join(units)])
    return ["Task", "Takes", "Gives", "Units"], rows

"""The page of a solution with scenarios. Each schedule is packed, and is drawn only when the reader chooses it."""

import base64
import gzip
from typing import Any

import jinja2

from idaes_batch.reports.page.parts import cost_table, figure
from idaes_batch.reports.page.profiles import profiles_html
from idaes_batch.reports.page.schedule import schedule_parts
from idaes_batch.reports.plots.profiles import stock_profiles, utility_profiles
from idaes_batch.reports.plots.scenarios import plot_scenarios
from idaes_batch.results.scenario_wording import (
    missed_orders_lines,
    needs_table,
    objective_text,
    probability_text,
    purchases_text,
    scenario_note,
    scenario_table,
    settings_text,
    verdict_lines,
)
from idaes_batch.results.scenarios import Case, Comparison
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import pipe_table

# The page holds no more schedules than this, and stops adding them at so many batches.
MOST_SCHEDULES, MOST_BATCHES = 200, 20_000


def scenario_parts(solution: Solution, comparison: Comparison, template: jinja2.Template) -> dict[str, Any]:
    plant, held, choices = comparison.plant, _held(comparison), []
    for row, case in enumerate(comparison.worst_first()):
        if case.name in held:
            result = f"{plant.objective} {objective_text(plant, case.objective)}"
            label = f"{case.name} ({probability_text(case.probability)}): {result}"
            parts = _schedule(solution.scenarios[case.name], case)
            html = template.render(parts, settings=settings_text(plant.scenarios[case.name]))
            packed = base64.b64encode(gzip.compress(html.encode(), 6, mtime=0)).decode()
            choices.append({"label": label, "row": row, "packed": packed})
    return {
        "findings": verdict_lines(comparison),
        "missed_orders": missed_orders_lines(comparison),
        "results": scenario_table(comparison),
        "results_note": scenario_note(comparison),
        "results_plot": figure(plot_scenarios(comparison)),
        "needs": needs_table(comparison),
        "expected_costs": cost_table(comparison.expected_costs()),
        "choices": choices,
    }


def _held(comparison: Comparison) -> set[str]:
    """The worst and the likeliest in any case, and then the next worst."""
    cases = comparison.worst_first()
    held, batches = {cases[0].name, comparison.likeliest.name}, 0
    for case in cases:
        batches += len(case.schedule.all_batches())
        if len(held) >= MOST_SCHEDULES or batches > MOST_BATCHES:
            break
        held.add(case.name)
    return held


def _schedule(own: Solution, case: Case) -> dict[str, Any]:
    plant, schedule = case.plant, case.schedule
    parts = schedule_parts(own) | {"plant": plant, "solution": own, "timeline": None, "yearly_use": None}
    for key, (profiles, note), quantity, limit in (
        ("stock", stock_profiles(plant, schedule), f"Stock in {plant.measures.amount}", "room"),
        ("utilities", utility_profiles(plant, schedule), "Rate", "limit"),
    ):
        parts[key] = {"chart": profiles_html(plant, profiles, note, quantity, limit, key)} if profiles else None
    alone = case.own_design
    parts["own_purchases"] = purchases_text(plant, alone) if alone and alone.objective is not None else ""
    return parts | {"pipes": pipe_table(plant, schedule) if plant.pipes else None}

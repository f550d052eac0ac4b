"""What the page shows a capital committee: the purchase, its return, and the explanation if there is one."""

from typing import Any

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.explanation import Explanation
from idaes_batch.results.explanation_tables import shown_tables
from idaes_batch.results.investment import appraised, investment_sentence
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import equipment_table, money, number
from idaes_batch.verification.costs import capital_of


def investment_parts(solution: Solution, design: Schedule, explanation: Explanation | None) -> dict[str, Any]:
    plant = solution.known_plant()
    headings, rows = equipment_table(plant, design)
    bought = [[name, *figures] for name, decision, *figures in rows if decision == "buy"]
    return {
        "buy": (["Buy", *headings[2:]], bought) if bought else None,
        "equipment": (headings, rows),
        "others": {kind: [row[0] for row in rows if row[1] == kind] for kind in ("stands", "not built")},
        "capital": _capital_sentence(plant, design),
        "returns": _return_sentence(plant, design, solution.objective or 0.0) if plant.economics else "",
        "explained": explanation and {"findings": explanation.findings(), **shown_tables(explanation)},
    }


def _capital_sentence(plant: Plant, design: Schedule) -> str:
    if not (capital := sum(capital_of(plant, design))):
        return ""
    sentence = f"The capital is {money(plant, capital)} in all"
    sentence += f", of a budget of {money(plant, plant.max_capital)}" * (plant.max_capital < float("inf"))
    if plant.capital_factor == 1 or plant.objective == "makespan":
        return f"{sentence}."
    return f"{sentence}. The {plant.objective} is charged {number(100 * plant.capital_factor, 4)}% of it."


def _return_sentence(plant: Plant, design: Schedule, objective: float) -> str:
    stands = any(not unit.is_candidate for unit in plant.units.values())
    note = " That is for the whole plant, with what the units that stand already would earn by themselves."
    return investment_sentence(plant, appraised(plant, design, objective)) + note * stands

"""An explanation's tables as the terminal and the page show them."""

from typing import Any

from idaes_batch.results.explanation import Explanation
from idaes_batch.results.wording import objective_measure, size_text

_RESULTS = {
    "optimal": "proven best",
    "feasible": "schedule found",
    "no_solution": "none found",
    "not_tried": "not tried",
    "infeasible": "none exists",
}


def shown_tables(explanation: Explanation) -> dict[str, tuple[list[str], list[list[Any]]]]:
    """By name: the headings and the rows."""
    plant = explanation.solution.known_plant()
    measure = f" ({objective_measure(plant)})" * bool(objective_measure(plant))
    figures = ["Result", plant.objective.capitalize() + measure, "Difference"]

    def size(name: str, size: float) -> str:
        return "" if size != size else size_text(plant, name, size)

    def cells(*values: Any) -> list[Any]:
        return ["" if value != value else value for value in values]

    changes = [
        cells(name, change, size(name, own), _RESULTS[status], *rest)
        for name, change, own, status, *rest in explanation.rows("changes")
    ]
    alternatives = [cells(*row[:4], *row[5:]) for row in explanation.rows("alternatives")]
    limits = [
        cells(name, kind, size(name, own), _RESULTS[status], *rest)
        for name, kind, own, status, *rest in explanation.rows("limits")
    ]
    width = 5 + any(row[-1] != "" for row in limits)
    gains = [f"Worth{measure}", f"More demand met ({plant.measures.amount})"]
    return {
        "changes": (["Item", "Change", "New size", *figures], changes),
        "alternatives": (["Adds", "Drops", "Resizes", "Capital", *figures[1:]], alternatives),
        "limits": (["10% more of", "Kind", "Size", "Result", *gains][:width], [row[:width] for row in limits]),
    }

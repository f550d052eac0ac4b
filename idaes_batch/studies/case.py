"""One case of a sweep."""

from typing import Any

from idaes_batch.errors import InputError
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.pipe_use import pipe_uses
from idaes_batch.results.product_costs import divided_costs
from idaes_batch.results.tracing import products
from idaes_batch.results.year import periods
from idaes_batch.solving.api import solve


def run_case(plant: Plant, options: dict[str, Any]) -> dict[str, Any]:
    """The case's cells of the table."""
    try:
        solution = solve(plant, **options)
    except InputError as error:
        return {"status": "failed", "reason": str(error)}
    cells: dict[str, Any] = {key: getattr(solution, key) for key in ("status", "objective", "bound", "gap")}
    if not solution.has_schedule:
        return {**cells, "reason": " ".join(solution.messages)}
    schedule = solution.current_schedule()
    sizes, items = schedule.sizes(), plant.each_sized()
    cells["capital"] = float(sum(law(size) for name, size in sizes.items() if (law := items[name].capital)))
    if offered := [use for use in pipe_uses(plant, schedule) if use.decision != "stands"]:
        prices = [use.capital or 0.0 for use in offered if use.decision == "buy"]
        cells |= {"capital": cells["capital"] + sum(prices), "pipes bought": len(prices)}
        cells |= {f"pipe: {use.name}": use.decision == "buy" for use in offered}
    cells |= _year_cells(plant, schedule) if plant.cycle and not plant.scenarios else {}
    return cells | {f"size: {name}": sizes.get(name, 0.0) for name, item in items.items() if item.is_candidate}


def _year_cells(plant: Plant, schedule: Schedule) -> dict[str, float]:
    idle = sum(period.end - period.start for period in periods(plant, schedule) if period.kind == "idle")
    cells = {"campaigns run": len(schedule.campaigns), "idle time": idle}
    for number, campaign in enumerate(schedule.campaigns, 1):
        cells |= {f"cycle: {number}": campaign.cycle, f"repeats: {number}": campaign.repeats}
    cells |= {f"amount: {name}": 0.0 for name in products(plant)}
    for row in divided_costs(plant, schedule):
        cells |= {f"amount: {row.product}": row.amount, f"cost per amount: {row.product}": row.cost_per_amount}
    return cells

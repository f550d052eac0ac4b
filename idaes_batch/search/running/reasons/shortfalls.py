"""What falls short, and by how much."""

from collections.abc import Iterator

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Unit
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.materials import Order
from idaes_batch.results.solution import Solution
from idaes_batch.search.running.quick import quick_search
from idaes_batch.search.running.reasons.changes import changed
from idaes_batch.verification.costs import collected


def shortfalls(plant: Plant, seconds: float) -> Iterator[str]:
    return _of_a_year(plant, seconds) if plant.cycle else _of_a_horizon(plant, seconds)


def _of_a_year(plant: Plant, seconds: float) -> Iterator[str]:
    """Make all else free, and sell as much of each demand as can be made."""
    demands = {name: data.demand for name, data in plant.materials.items() if data.demand}
    materials = {}
    for name, data in plant.materials.items():
        most = demands.get(name) or plant.market_limits(name)[1]
        materials[name] = changed(data, cost=0.0, price=float(name in demands), demand=None, max_demand=most)
    solution = quick_search(changed(at_no_cost(plant), materials=materials), seconds)
    if solution.status == "infeasible":
        yield "Even with nothing to deliver, the steady flows cannot be kept up."
    if not solution.has_schedule:
        return
    campaigns = solution.current_schedule().campaigns
    for name, demand in demands.items():
        sold = sum(c.repeats * row.amount for c in campaigns for row in c.pattern.deliveries if row.material == name)
        if demand - sold > 1e-5 * demand:
            wanted, short = (f"{number:.6g} {plant.measures.amount}" for number in (demand, demand - sold))
            yield f"The demand of {wanted} of {name} falls short by {short} {_basis(solution)}."


def _basis(solution: Solution) -> str:
    return "in a schedule that comes closest" if solution.status == "optimal" else "in the closest schedule found"


def at_no_cost(plant: Plant) -> Plant:
    free: Plant = changed(
        plant,
        objective="cost",
        capital_factor=0.0,
        between_campaigns=changed(plant.between_campaigns, cost=0.0),
        units={name: _free_to_run(unit) for name, unit in plant.units.items()},
        utilities={name: changed(utility, price=0.0) for name, utility in plant.utilities.items()},
    )
    return free


def _of_a_horizon(plant: Plant, seconds: float) -> Iterator[str]:
    """Turn every firm requirement into an order that may go short, make all else free, and solve."""
    horizon, measures = plant.horizon, plant.measures
    wants = [
        (
            f"Order {k} ({order.amount:g} {measures.amount} of {order.material}, due at {order.due:g} {measures.time})",
            order,
        )
        for k, order in enumerate(plant.orders)
        if order.penalty is None
    ]
    materials = {}
    for name, data in plant.materials.items():
        least, most = plant.market_limits(name)
        for kind, amount, opens in (("demand", least, 0.0), ("final stock", data.min_final, horizon)):
            if amount:
                order = Order.model_construct(material=name, amount=amount, due=horizon, earliest=opens)
                wants.append((f"The {kind} of {amount:g} {measures.amount} of {name}", order))
        market = {
            "demand": None,
            "max_demand": most - least,
            "min_final": 0.0,
            "max_final": data.max_final - data.min_final,
        }
        materials[name] = changed(data, cost=0.0, price=None, final_value=0.0, **market)
    optional = [changed(order, penalty=0.0) for order in plant.orders if order.penalty is not None]
    orders = (*(changed(order, penalty=1.0) for _, order in wants), *optional)
    elastic = changed(at_no_cost(plant), materials=materials, orders=orders)
    solution = quick_search(elastic, seconds)
    if solution.status == "infeasible":
        yield "Even with nothing to deliver, the initial stock, arrivals or steady flows break a limit on stock."
    if not solution.has_schedule:
        return
    for (label, order), got in zip(wants, collected(elastic, solution.current_schedule()), strict=False):
        if order.amount - got > 1e-5 * order.amount:
            yield f"{label} falls short by {order.amount - got:.6g} {measures.amount} {_basis(solution)}."


def _free_to_run(unit: Unit) -> Unit:
    tasks = {name: changed(task, cost=PowerLaw()) for name, task in unit.tasks.items()}
    free: Unit = changed(unit, tasks=tasks, changeovers=tuple(changed(entry, cost=0.0) for entry in unit.changeovers))
    return free

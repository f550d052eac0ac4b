"""What falls short, and by how much."""

import math
from collections.abc import Iterator

from idaes_batch.diagnosis.changes import changed
from idaes_batch.diagnosis.wording import moment
from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Unit
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.materials import Order
from idaes_batch.search.portfolio import quick_search
from idaes_batch.verification.costs import collected
from idaes_batch.verification.replay import Replay


def shortfalls(plant: Plant, seconds: float, proven: bool) -> Iterator[str]:
    """Unless it is ``proven`` that the plant has no schedule, a shortfall may be the search's fault."""
    return (_of_a_year if plant.cycle else _of_a_horizon)(plant, seconds, proven)


def _of_a_year(plant: Plant, seconds: float, proven: bool) -> Iterator[str]:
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
    campaigns, short = solution.current_schedule().campaigns, {}
    for name, demand in demands.items():
        sold = sum(c.repeats * row.amount for c in campaigns for row in c.pattern.deliveries if row.material == name)
        if demand - sold > 1e-5 * demand:
            short[f"The demand of {demand:.6g} {plant.measures.amount} of {name}"] = demand - sold
    yield from _sentences(plant, short, solution.status == "optimal", proven)


def _sentences(plant: Plant, short: dict[str, float], is_closest: bool, proven: bool) -> Iterator[str]:
    amounts = {label: f"{amount:.6g} {plant.measures.amount}" for label, amount in short.items()}
    if proven or is_closest:
        basis = "a schedule that comes closest" if is_closest else "the closest schedule found"
        texts = (f"{label} falls short by {amount} in {basis}." for label, amount in amounts.items())
        yield from fold_alike(("requirements that fall short", text) for text in texts)
    elif amounts:
        (label, amount), *others = amounts.items()
        rest = f", and {len(others)} more of the requirements are cut too" * bool(others)
        yield f"A schedule was found if {label[0].lower()}{label[1:]} is cut by {amount}{rest}."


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


def _of_a_horizon(plant: Plant, seconds: float, proven: bool) -> Iterator[str]:
    """Turn every firm requirement into an order that may go short, make all else free, and solve.

    The plant's orders keep their numbers, by which kept deliveries name them.
    """
    horizon, measures = plant.horizon, plant.measures
    orders = [changed(o, penalty=float(o.penalty is None), late_cost=o.late_cost and 0.0) for o in plant.orders]
    labels = {k: _label(plant, k) for k, order in enumerate(plant.orders) if order.penalty is None}
    materials, resting = {}, []
    for name, data in plant.materials.items():
        least, most = plant.market_limits(name)
        shipped = sum(row.amount for row in plant.past.deliveries if row.material == name and row.order is None)
        to_ship = least - shipped if least - shipped > 1e-6 * least else 0.0
        for kind, stated, amount, opens in (
            ("demand", least, to_ship, plant.past.until),
            ("final stock", data.min_final, data.min_final, horizon),
        ):
            if amount:
                labels[len(orders)] = f"The {kind} of {stated:g} {measures.amount} of {name}"
                orders.append(
                    Order.model_construct(material=name, amount=amount, due=horizon, earliest=opens, penalty=1.0)
                )
        if data.min_final and data.min_age:
            resting.append(len(orders) - 1)
        market = {
            "demand": None,
            "max_demand": most - to_ship,
            "min_final": 0.0,
            "max_final": data.max_final - data.min_final,
        }
        materials[name] = changed(data, cost=0.0, price=None, final_value=0.0, **market)
    elastic = changed(at_no_cost(plant), materials=materials, orders=tuple(orders))
    solution = quick_search(elastic, seconds)
    if solution.status == "infeasible" and not resting:
        yield f"Even with nothing to deliver, {_what_is_given(plant)}."
    if not solution.has_schedule:
        return
    schedule = solution.current_schedule()
    got = collected(elastic, schedule)
    # Final stock need not have rested, as the order in its place must. So a closer schedule may have been missed.
    for k in resting:
        got[k] += Replay(elastic, schedule).final_stock(orders[k].material)
    missing = {k: orders[k].amount - got[k] for k in labels}
    short = {labels[k]: amount for k, amount in missing.items() if amount > 1e-5 * orders[k].amount}
    yield from _sentences(plant, short, solution.status == "optimal" and not resting, proven)


def _label(plant: Plant, k: int) -> str:
    order = plant.orders[k]
    due = f"due {'' if plant.start else 'at '}{moment(plant, order.due)}"
    latest = "" if order.latest is None else f", at the latest {moment(plant, order.latest)}"
    return f"Order {plant.order_name(k)} ({order.amount:g} {plant.measures.amount} of {order.material}, {due}{latest})"


def _what_is_given(plant: Plant) -> str:
    spoils = any(data.shelf_life < math.inf for data in plant.materials.values())
    stock = f"the initial stock, arrivals or steady flows break a limit on stock{' or a shelf_life' * spoils}"
    kinds = [kind for kind, is_there in (("fixed", plant.fixed), ("kept", plant.past.until)) if is_there]
    return f"what is {' or '.join(kinds)} does not fit, or {stock}" if kinds else stock


def _free_to_run(unit: Unit) -> Unit:
    tasks = {name: changed(task, cost=PowerLaw()) for name, task in unit.tasks.items()}
    free: Unit = changed(unit, tasks=tasks, changeovers=tuple(changed(entry, cost=0.0) for entry in unit.changeovers))
    return free

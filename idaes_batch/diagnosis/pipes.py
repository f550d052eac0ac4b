"""Which missing pipes keep a plant from having a schedule."""

from collections.abc import Iterator
from itertools import permutations

from idaes_batch.diagnosis.changes import changed
from idaes_batch.diagnosis.shortfalls import at_no_cost
from idaes_batch.plant.data import Plant
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.pipes import Pipe, piped_materials
from idaes_batch.search.portfolio import quick_search


def missing_pipes(plant: Plant, seconds: float) -> Iterator[str]:
    """Make all else free, offer each pipe that is missing or carries too little, and solve."""
    pipes, (given, taken) = plant.each_pipe(), piped_materials(plant)
    lacking = {
        pair: {name for name in given[pair[0]] & taken[pair[1]] if pair not in pipes or not pipes[pair].carries(name)}
        for pair in permutations(given if pipes else (), 2)
    }
    offered = [pair for pair, materials in lacking.items() if materials]
    if not offered:
        return
    solution = quick_search(_with_offers(plant, offered), seconds)
    schedule = solution.current_schedule()
    needed: dict[tuple[str, str], set[str]] = {}
    for name, source, target, *_ in (move for part in schedule.parts() for move in part.transfers):
        if source and target and name in lacking.get((source, target), ()):
            needed.setdefault((source, target), set()).add(name)
    if needed:
        yield " and ".join(
            f"{'letting the' if pair in pipes else 'a'} pipe from {pair[0]} to {pair[1]} "
            f"{'carry' if pair in pipes else 'for'} {', '.join(sorted(materials))}"
            for pair, materials in needed.items()
        )


def _with_offers(plant: Plant, offered: list[tuple[str, str]]) -> Plant:
    """A pipe that is there but carries too little costs next to nothing, since its old use cannot be told apart."""
    free, known = at_no_cost(plant), plant.each_pipe()
    pipes = {pair: changed(pipe, source=pair[0], target=pair[1], cost=None) for pair, pipe in known.items()}
    for source, target in offered:
        price = 1e-3 if (source, target) in known else 1.0
        pipes[source, target] = Pipe.model_construct(source=source, target=target, cost=price)
    materials = {
        name: changed(data, cost=0.0, price=data.price and 0.0, final_value=0.0)
        for name, data in plant.materials.items()
    }
    items = {
        table: {name: changed(item, cost=item.cost and PowerLaw()) for name, item in getattr(free, table).items()}
        for table in ("units", "vessels")
    }
    orders = tuple(
        changed(order, penalty=order.penalty and 0.0, late_cost=order.late_cost and 0.0) for order in plant.orders
    )
    offer: Plant = changed(
        free, capital_factor=1.0, pipes=tuple(pipes.values()), materials=materials, orders=orders, **items
    )
    return offer

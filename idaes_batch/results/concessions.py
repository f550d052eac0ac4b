"""What a plan that only comes closest has had to give up."""

from collections.abc import Iterator

from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.shortfalls import delays, shortfalls
from idaes_batch.verification.delivery_rules import check_market
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.stock_rules import check_stocks


def concessions(plant: Plant, schedule: Schedule) -> list[str]:
    if not schedule.is_closest:
        return []
    lines = fold_alike(_each(plant, schedule), most=10)
    return (
        ["No plan was found that keeps every rule after these facts. This one comes closest.", *lines] if lines else []
    )


def _each(plant: Plant, schedule: Schedule) -> Iterator[tuple[str, str]]:
    short, late, measures = shortfalls(plant, schedule), delays(plant, schedule), plant.measures
    for k, order in ((k, order) for k, order in enumerate(plant.orders) if order.penalty is None):
        faults = [f"{short[k]:.6g} {measures.amount} short"] if k in short else []
        if order.due + late.get(k, 0.0) > plant.last_delivery(order) * (1 + 1e-9):
            faults.append(f"{late[k]:.3g} {measures.time} late")
        if faults:
            name = f"The firm order {plant.order_name(k)} ({order.material})"
            yield "firm orders are not met", f"{name} is {' and '.join(faults)}."
    for fault in check_market(plant, schedule):
        what = fault.partition(": ")[2]
        yield "demands are not kept", f"{what}{', and so is written off' * (fault.kind == 'no market')}."
    replay = Replay(plant, schedule)
    for fault in (fault for fault in check_stocks(replay) if fault.kind in ("below safety stock", "final stock")):
        yield "stocks are too low", f"{fault.partition(': ')[2]}."
    for batch in (batch for batch in schedule.batches if batch.start < schedule.as_of < batch.discharge):
        if (held := batch.discharge - batch.end) > replay.units[batch.unit].tasks[batch.task].max_hold + replay.instant:
            yield (
                "batches wait too long",
                f"{batch.task} waits {held:.3g} {measures.time} in {batch.unit}, beyond its max_hold.",
            )

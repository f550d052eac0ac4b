"""The products and orders that a reader of the page can follow."""

from collections import defaultdict
from typing import TypedDict

from idaes_batch.results.shortfalls import delays, shortfalls
from idaes_batch.results.tracing import Served, products
from idaes_batch.results.wording import number, period, when
from idaes_batch.verification.replay import Replay


class Choice(TypedDict):
    """``batches`` are positions in the schedule, in order of time. ``span`` covers them and the due time."""

    group: str
    label: str
    summary: str
    batches: list[int]
    span: tuple[float, float] | None
    due: float | None


def choices(replay: Replay, served: list[Served]) -> list[Choice]:
    plant, schedule = replay.plant, replay.schedule
    serving: dict[str | int, list[int]] = defaultdict(list)
    for position in sorted(range(len(served)), key=lambda position: schedule.batches[position].start):
        for product in served[position].products:
            serving[product].append(position)
        for index in served[position].orders:
            serving[index].append(position)
    time, amount = plant.measures.time, plant.measures.amount

    def choice(group: str, label: str, positions: list[int], due: float | None = None) -> Choice:
        summary, span = "No batch serves it.", None
        if positions:
            start = schedule.batches[positions[0]].start
            end = max(schedule.batches[position].discharge for position in positions)
            count = f"{len(positions)} batches serve" if len(positions) > 1 else "1 batch serves"
            summary = f"{count} it, from {period(plant, start, end)}."
            span = min(start, start if due is None else due), max(end, due or 0.0)
            if replay.cycle:
                summary = f"{count} it in each turn."
                span = span if end <= replay.cycle + replay.instant else (0.0, replay.cycle)
        summary += "" if due is None else " The dashed line is its due time."
        return Choice(group=group, label=label, summary=summary, batches=positions, span=span, due=due)

    found = [choice("Products", name, serving[name]) for name in products(plant)]
    missing, late = shortfalls(plant, schedule), delays(plant, schedule)
    for index, order in enumerate(plant.orders):
        label = f"Order {plant.order_name(index)}: {number(order.amount, 6)} {amount} of {order.material}"
        label += f", due {when(plant, order.due)}"
        label += f", {number(late[index], 4)} {time} late" if index in late else ""
        label += f", {number(missing[index], 6)} {amount} short" if index in missing else ""
        found.append(choice("Orders", label, serving[index], order.due))
    return found

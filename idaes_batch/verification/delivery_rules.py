"""The rules for what leaves the plant."""

from collections.abc import Iterator

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.costs import collected
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.violation import Violation, exceeds


def check_deliveries(replay: Replay) -> Iterator[Violation]:
    for delivery in replay.schedule.deliveries:
        name = f"{delivery.amount:g} of {delivery.material} is delivered at {replay.when(delivery.time)}"
        if delivery.amount < 0:
            yield Violation.of("negative delivery", name)
        if not -replay.instant <= delivery.time <= replay.span + replay.instant:
            yield Violation.of("outside cycle" if replay.cycle else "outside horizon", name)


def check_market(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    sold = dict.fromkeys(plant.materials, 0.0)
    for repeats, part in ((1.0, schedule), *((c.repeats, c.pattern) for c in schedule.campaigns)):
        for delivery in part.deliveries:
            if delivery.order is None:
                sold[delivery.material] += repeats * delivery.amount
    for material, amount in sold.items():
        least, most = plant.market_limits(material)
        if exceeds(least, amount):
            yield Violation.of("missed demand", f"{amount:.8g} of {material} is delivered; the demand is {least:g}")
        elif exceeds(amount, most) and plant.has_market(material):
            yield Violation.of("excess delivery", f"{amount:.8g} of {material} is delivered; max_demand is {most:g}")
        elif exceeds(amount, most):
            yield Violation.of("no market", f"{amount:g} of {material} is delivered with no order, demand or price")


def check_orders(replay: Replay) -> Iterator[Violation]:
    orders = replay.plant.orders
    for delivery in replay.schedule.deliveries:
        if delivery.order is None:
            continue
        order, name = orders[delivery.order], replay.plant.order_name(delivery.order)
        if delivery.material != order.material:
            yield Violation.of("wrong material", f"order {name} is for {order.material}, not {delivery.material}")
        last = replay.plant.last_delivery(order)
        if not order.opens - replay.instant <= delivery.time <= last + replay.instant:
            window = f"{replay.when(order.opens)} to {replay.when(last)}"
            detail = f"order {name} is collected at {replay.when(delivery.time)}, outside {window}"
            yield Violation.of("order window", detail)
    for index, (order, amount) in enumerate(zip(orders, collected(replay.plant, replay.schedule), strict=True)):
        detail = f"order {replay.plant.order_name(index)} gets {amount:.8g} of its {order.amount:g} of {order.material}"
        if exceeds(amount, order.amount):
            yield Violation.of("excess delivery", detail)
        elif order.penalty is None and exceeds(order.amount, amount):
            yield Violation.of("missed order", detail)

"""Where a plant has transfers that take time, vessels that need care, prices over time, or work under way."""

from collections.abc import Iterator

from idaes_batch.plant.data import Plant


def timed_keys(plant: Plant) -> Iterator[tuple[list[str | int], str]]:
    """Each place, and what stands there."""
    for name, data in plant.materials.items():
        for key, is_set, what in (
            ("mixing", not data.mixing, "lots that may not be mixed"),
            ("holding_cost", data.holding_cost, "a cost of holding stock"),
            ("safety_stock", data.safety_stock, "a safety stock"),
        ):
            if is_set:
                yield ["materials", name, key], what
    for name in (name for name, utility in plant.utilities.items() if utility.tariffs):
        yield ["utilities", name, "tariffs"], "a price that changes over time"
    for name, vessel in plant.vessels.items():
        for key in (key for key in ("changeovers", "downtime") if getattr(vessel, key)):
            yield ["vessels", name, key], f"the {key} of a vessel"
    for position in (k for k, row in enumerate(plant.arrivals) if row.age):
        yield ["arrivals", position, "age"], "stock that has an age when it comes"
    for table in ("units", "vessels"):
        for name, item in getattr(plant, table).items():
            for key in (key for key in ("cleaned", "cleans_from", "last_material") if getattr(item, key, None)):
                yield [table, name, key], "the state in which an item is at time 0"
    for name, unit in plant.units.items():
        for task, run in unit.tasks.items():
            for key, is_there, what in (
                ("fill", run.fill_time is not None, "a batch that takes time to fill"),
                ("in_parts", run.in_parts, "a batch that leaves in parts"),
                ("uses", len(run.steady_uses) < len(run.uses), "a utility that is drawn in a part of a batch"),
            ):
                if is_there:
                    yield ["units", name, "tasks", task, key], what

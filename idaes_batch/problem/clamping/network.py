"""Who makes and takes each material, and in which order to visit the tasks."""

from collections import defaultdict

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Unit, UnitTask, Vessel
from idaes_batch.plant.materials import Arrival, Order


class Network:
    """``makers`` and ``takers`` give each task's share. In ``tasks``, suppliers come first, recycles aside."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.makers: dict[str, dict[str, float]] = defaultdict(dict)
        self.takers: dict[str, dict[str, float]] = defaultdict(dict)
        self.runs: dict[str, list[tuple[Unit, UnitTask]]] = defaultdict(list)
        self.orders: dict[str, list[Order]] = defaultdict(list)
        self.arrivals: dict[str, list[Arrival]] = defaultdict(list)
        for name, task in plant.tasks.items():
            for table, shares in ((self.makers, task.outputs), (self.takers, task.inputs)):
                for material, share in shares.items():
                    table[material][name] = share
        for unit in plant.units.values():
            for name, run in unit.tasks.items():
                self.runs[name].append((unit, run))
        for order in plant.orders:
            self.orders[order.material].append(order)
        for arrival in plant.arrivals:
            self.arrivals[arrival.material].append(arrival)
        self.tasks = self._suppliers_first()

    def bulk(self, item: Unit | Vessel) -> float:
        """The most of its size that an item needs for each amount that it holds."""
        if isinstance(item, Unit):
            return max(run.size_factor for run in item.tasks.values())
        return max(self.plant.materials[name].size_factor for name in item.materials)

    def _suppliers_first(self) -> list[str]:
        ordered: list[str] = []
        seen: set[str] = set()
        opened: set[str] = set()
        stack = [(name, False) for name in self.plant.tasks]
        while stack:
            name, is_ready = stack.pop()
            if is_ready:
                ordered.append(name)
            elif name not in seen:
                seen.add(name)
                stack.append((name, True))
                for material in self.plant.tasks[name].inputs:
                    if material not in opened:
                        opened.add(material)
                        stack += [(maker, False) for maker in self.makers[material]]
        return ordered

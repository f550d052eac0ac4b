"""A part-built schedule that keeps to the pipes. Each use of a vessel or a feeder narrows the units of a batch."""

from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.floor import Floor
from idaes_batch.search.builders.demand.layout import Bin, Layout, Pools
from idaes_batch.search.builders.demand.parcels import CRUMB
from idaes_batch.search.builders.demand.placing import Step, Stuck
from idaes_batch.search.builders.demand.shop import Task


class PipedFloor(Floor):
    __slots__ = ()

    def _supply(self, step: Step, material: str, need: float, path: tuple[Task, ...], stays: bool = False) -> None:
        layout = self.shop.layouts.get(material)
        if layout is None:
            return super()._supply(step, material, need, path, stays)
        for _ in range(tuning.MOST_BATCHES_FOR_ONE):
            need -= self._draw(step, material, layout, need)
            if need <= CRUMB:
                return None
            need -= self._make(step, material, layout, need, path, stays)
        raise Stuck

    def _draw(self, step: Step, material: str, layout: Layout, need: float) -> float:
        """Promise what is in stock and within reach. Returns how much that is."""
        stock, drawn = self.stores.stock, 0.0
        for key, drawers in [(own.key, own.drawers) for own in layout.bins] or [(material, _pools(step))]:
            if (part := min(need - drawn, stock[key])) > CRUMB and step.can_use(drawers):
                step.keep_to(drawers)
                step.takes.append((key, part))
                stock[key] -= part
                drawn += part
        return drawn

    def _make(
        self, step: Step, material: str, layout: Layout, need: float, path: tuple[Task, ...], stays: bool
    ) -> float:
        """One more batch, into a bin or straight to the step. Returns what it hands over."""
        task, stores, stays = self._maker(material, path), self.stores, stays or material in self.shop.rests
        share, able = task.recipe.outputs[material], frozenset(way.pool for way in task.ways)
        total = need / share if self.lot.is_lean else max(need / share, self.left[task.name])
        direct = able if step.task is None else able & _joined(step, layout.sources)
        bins = [own for own in layout.bins if able & own.fillers and step.can_use(own.drawers)]
        store = self._roomiest(bins, min(total, task.most) * share)
        room = stores.room[store.key] if store else 0.0
        if store and room > CRUMB:
            reach = room + (need if direct and not stays else 0.0)
            amount = self._amount(task, min(total, reach / share), store.fillers)
            if amount * share <= room + CRUMB:
                stores.promise_room(store.key, amount * share)
                batch = self._plan(task, amount, path, material, pools=store.fillers)
                batch.early = None
                batch.puts.append((store.key, amount * share))
                self._settle(batch)
                return 0.0
        if stays or not direct:
            raise Stuck
        if store and direct & store.fillers:
            direct &= store.fillers
        else:
            store, room = None, 0.0
        amount = self._amount(task, min(total, (room + need) / share), direct)
        feeder = self._plan(task, amount, path, material, pools=direct)
        step.feeders.append(feeder)
        if step.task:
            feeder.partners = layout.sources
            step.keep_to(_joined(feeder, layout.targets))
        if (surplus := amount * share - need) > CRUMB:
            if store is None or not self._clear_room(store.key, surplus, path):
                raise Stuck
            step.spills += ((store.key, surplus),)
        return min(amount * share, need)

    def _roomiest(self, bins: list[Bin], amount: float) -> Bin | None:
        stores = self.stores
        by_room = sorted(bins, key=lambda own: -stores.room[own.key])
        with_room = (own for own in by_room if stores.find_room(own.key, min(amount, self.shop.most_room(own.key))))
        return next(with_room, by_room[0] if by_room else None)

    def _store_for(self, step: Step, material: str, amount: float) -> str:
        layout = self.shop.layouts.get(material)
        store = layout and self._roomiest([own for own in layout.bins if step.can_use(own.fillers)], amount)
        if not store:
            return material
        step.keep_to(store.fillers)
        return store.key

    def _hand_on(
        self, step: Step, task: Task, material: str, amount: float, path: tuple[Task, ...], pools: Pools | None = None
    ) -> float:
        layout = self.shop.layouts.get(material)
        if layout is None:
            return super()._hand_on(step, task, material, amount, path)
        given = super()._hand_on(step, task, material, amount, path, _joined(step, layout.targets))
        follower = step.followers[-1][0]
        follower.partners = layout.targets
        step.keep_to(_joined(follower, layout.sources))
        return given


def _pools(step: Step) -> Pools:
    return frozenset(option.pool for option in step.options)


def _joined(step: Step, neighbours: list[Pools]) -> Pools:
    """The pools that are neighbours of any that the step may use."""
    return frozenset(pool for option in step.options for pool in neighbours[option.pool])

"""A change to a listing in the making. It keeps the lots that are made for stock in step with those that draw it."""

import random
from collections.abc import Iterable, Sequence

from idaes_batch.search.local.demands import Part, Purpose, for_stock
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.lots import NOISE, Choices, Lot, make_lot
from idaes_batch.search.local.network import Network

# A recycle's balance closes only in the limit.
_MOST_REPAIRS = 30


class Edit:
    """``lot`` is the one that the change is about, and ``at`` its position in the listing as it was."""

    def __init__(self, network: Network, listing: Listing, at: int, rng: random.Random) -> None:
        self.network, self.listing, self.at, self.rng = network, listing.copy(), at, rng
        self.lots = self.listing.lots
        self.lot = self.lots[at] if at < len(self.lots) else None
        self._touched: dict[str, None] = {}

    def distance(self) -> int:
        """Along the list, either way: short ones are the likelier."""
        length = int(max(len(self.lots) - self.listing.fixed, 2) ** (self.rng.random() ** 1.3))
        return length if self.rng.random() < 0.5 else -length

    def within(self, position: int) -> int:
        return max(min(position, len(self.lots) - 1), self.listing.fixed)

    def kindred(self, kin: str) -> list[Lot]:
        """The lots that make this material's kin, in the order of the list."""
        return [lot for lot in self.lots if lot.kin == kin and lot.has_batches]

    def nearest_first(self, lots: Iterable[Lot]) -> list[Lot]:
        """Roughly. Those that come later count as further, since demand that goes to them may be late."""
        distances = {lot: self.lots.index(lot) - self.at for lot in lots}
        return sorted(distances, key=lambda lot: max(-distances[lot], 2 * distances[lot]) * (0.3 + self.rng.random()))

    def size_for(self, kin: str) -> float:
        """The load of a full lot, or at times of one that fills some other unit."""
        return self.network.full_lot(kin) if self.rng.random() < 0.6 else self.rng.choice(self.network.lot_sizes(kin))

    def replace(
        self,
        old: Sequence[Lot],
        runs: Sequence[Sequence[Part]],
        choices: Choices | None = None,
        is_in_place: bool = False,
    ) -> bool:
        """New lots take the places of the old, one by one. Any more go by their dates, or follow the last."""
        listing, rng = self.listing, self.rng
        for lot in old:
            listing.book(lot, -1)
            self._touched.update(dict.fromkeys(lot.net))
        drawn = {name for lot in old for name, amount in lot.net.items() if amount < -NOISE}
        uses, position = rng.random(), self.at
        for k, run in enumerate(runs):
            model = old[min(k, len(old) - 1)] if old else None
            own = choices or (model.choices if model else Choices())
            if not run and not own.floors:
                continue
            # A lot that draws on another's surplus ties the two together, so most often none does that did not before.
            stock = (
                listing.stock if uses < 0.1 or not old else {name: listing.stock[name] for name in drawn if uses < 0.9}
            )
            lot = make_lot(self.network, run, own, stock, model.haste if model else rng.randint(-1, 2))
            self._touched.update(dict.fromkeys(lot.net))
            if k < len(old):
                position = self.lots.index(old[k])
                self.lots[position] = lot
                listing.book(lot, 1)
            else:
                is_by_date = rng.random() < 0.5 and not is_in_place
                listing.insert(listing.position_by_date(lot.date) if is_by_date else position + bool(old), lot)
                position += is_in_place
        if gone := [lot for lot in old if lot in self.lots]:
            self.lots[:] = [lot for lot in self.lots if lot not in gone]
        return True

    def balance(self) -> bool:
        """From the products back, make more of what is owed and less of what is left over."""
        network, stock, trimmed = self.network, self.listing.stock, set()
        for _ in range(_MOST_REPAIRS):
            uneven = [
                name
                for name in self._touched
                if name in network.makers
                and (stock[name] < -NOISE or (stock[name] > NOISE and name in network.shared and name not in trimmed))
            ]
            if not uneven:
                return True
            name = max(uneven, key=lambda name: network.rank[network.makers[name][0]])
            if stock[name] < 0:
                self.stock_up(name, -stock[name])
            else:
                trimmed.add(name)
                self._trim(name)
        return False

    def reserve(self, material: str, amount: float) -> None:
        """So much more is made than is drawn, from now on."""
        self.listing.stock[material] = min(self.listing.stock.get(material, 0.0), 0.0) - amount
        self._touched[material] = None

    def stock_up(self, material: str, amount: float) -> None:
        if self._recover_less(material, amount):
            return
        kin, ratio = self.network.kin(material)
        size = self.size_for(kin)
        lots = [lot for lot in self.kindred(kin) if lot.load < size - NOISE] if self.rng.random() < 0.9 else []
        lots = [lot for lot in lots if not self._recovers(lot)]
        lot = next(iter(self.nearest_first(lots)), None)
        made = max(lot.net.get(material, 0.0), 0.0) if lot else 0.0
        others = [part for part in lot.parts if not _is_for_stock(part, material)] if lot else []
        date = self.lot.date if self.lot else 0.0
        part = Part(for_stock(material, date), made + min(amount, (size - (lot.load if lot else 0.0)) / ratio))
        self.replace([lot] if lot else [], [[*others, part]])

    def _recovers(self, lot: Lot) -> bool:
        return lot.choices.makers.get(lot.kin) in self.network.recoveries

    def _recover_less(self, by_product: str, amount: float) -> bool:
        """More of a by-product would mean more of all else, so it is better to win back less from it."""
        lots = self.lots if self.network.recoveries else ()
        lot = next((lot for lot in lots if lot.net.get(by_product, 0.0) < -NOISE and self._recovers(lot)), None)
        if lot and by_product in self.network.pooled:
            share = 1 + amount / lot.net[by_product]
            return self.replace([lot], [[p._replace(amount=share * p.amount) for p in lot.parts if share > NOISE]])
        return False

    def _trim(self, material: str) -> None:
        lots = self.kindred(self.network.kin(material)[0])
        lots = [lot for lot in lots if any(_is_for_stock(part, material) for part in lot.parts)]
        lots = sorted(lots, key=lambda lot: lot.load) if self.rng.random() < 0.6 else self.nearest_first(lots)
        for lot in lots:
            if (surplus := self.listing.stock[material]) <= NOISE:
                return
            left = lot.net.get(material, 0.0) - surplus
            parts = [part._replace(amount=left) if _is_for_stock(part, material) else part for part in lot.parts]
            self.replace([lot], [[part for part in parts if part.amount > NOISE]])
            if left > NOISE:
                return


def _is_for_stock(part: Part, material: str) -> bool:
    return part.demand.purpose is Purpose.STOCK and part.demand.material == material

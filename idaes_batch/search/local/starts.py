"""Where a search among designs begins: the designs to try first, and the first walks on each."""

import random
from collections.abc import Iterator

import numpy as np

from idaes_batch.backends.matrix import QUICK
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.local.annealing import weights_for
from idaes_batch.search.local.books import Book
from idaes_batch.search.local.designs import Catalogue, Design, largest_design
from idaes_batch.search.local.network import AMPLE, NEVER, SHARINGS
from idaes_batch.search.local.turns import line_of, turn_weights
from idaes_batch.search.local.walks import Walk, Workshop
from idaes_batch.search.local.years import Year
from idaes_batch.search.models.fleet import Fleet
from idaes_batch.search.state import SearchState

_BUSY = (0.7, 0.85, 1.0, 0.55)
_FLEET_SECONDS, _FLEET_GAP = 0.5, 0.02


def workshop(state: SearchState, rng: random.Random) -> Workshop:
    problem = state.problem
    line = line_of(problem) if problem.year else problem
    return Workshop(state, rng, line, turn_weights(problem, line) if problem.year else weights_for(problem))


def planned_designs(state: SearchState, catalogue: Catalogue) -> Iterator[Design]:
    """Everything at its largest. Then the units that would do if they could be kept so busy, with all vessels."""
    problem, known = state.problem, [largest_design(state.problem)]
    yield catalogue.around_fixed_batches(known[0])
    if not catalogue.is_open or problem.minimises_makespan:
        return
    for busy in _BUSY[state.lane % 2 :: 2] if state.settings.workers > 1 else _BUSY:
        fleet = Fleet(problem, busy=busy)
        _keep_rules(fleet)
        if (x := fleet.lp.matrix().solve(state.allow(_FLEET_SECONDS), _FLEET_GAP, **QUICK).x) is not None:
            others = {name: size for name, size in known[0].sizes.items() if name not in problem.units}
            lean = catalogue.design_of(Schedule(fleet.built(x)))
            if (design := Design({**lean.sizes, **others})) not in known:
                known.append(design)
                yield catalogue.around_fixed_batches(design)


def _keep_rules(fleet: Fleet) -> None:
    """Those of the user's that are on items alone, with each piece of a range at its middle."""
    if rules := fleet.problem.rules:
        own = (piece for piece in fleet.pieces if piece.names[0] in rules.shares)
        columns = [(piece.number, rules.shares[piece.names[0]].at((piece.low + piece.high) / 2)) for piece in own]
        for row in np.flatnonzero(~rules.open_rows() & (rules.lower < rules.upper)):
            fleet.lp.row([(number, shares[row]) for number, shares in columns], rules.lower[row], rules.upper[row])


def first_walks(shop: Workshop, design: Design) -> Iterator[Walk]:
    """One for each way to share materials among lots. Two lanes of a search begin at opposite ends."""
    if not Catalogue(shop.problem).holds_fixed_batches(design):
        return
    sharings = SHARINGS if shop.state.lane % 2 == 0 else SHARINGS[::-1]
    if shop.problem.year:
        yield from (year for own in sharings if own in (AMPLE, NEVER) for year in Year.first_ones(shop, design, own))
        return
    known = []
    for book in filter(None, (Book.on(shop, design, sharing) for sharing in sharings)):
        if book.annealer.network.shared not in known:
            known.append(book.annealer.network.shared)
            for _ in book.construct(tuning.STEP_SECONDS, fewest=1):
                pass
            yield book


def walk_of(shop: Workshop, design: Design, schedule: Schedule) -> Walk | None:
    """From any schedule, as far as it fits the design."""
    if not Catalogue(shop.problem).holds_fixed_batches(design):
        return None
    return Year.like(shop, design, schedule) if shop.problem.year else Book.of(shop, design, schedule)

"""Bounds and designs from all scenarios at once. Each function runs in one worker."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.backends import clock
from idaes_batch.backends.matrix import Builder, Matrix, Vector
from idaes_batch.plant.data import Plant
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import Feature
from idaes_batch.problem.piping import Piping
from idaes_batch.problem.scaling import Scale
from idaes_batch.problem.schedule import Item, Schedule
from idaes_batch.scenarios import pacing
from idaes_batch.scenarios.designs import Offer, Purchase
from idaes_batch.scenarios.drafts import adapted
from idaes_batch.scenarios.together import Future, Tie, Together
from idaes_batch.search import tuning
from idaes_batch.search.bounds.exact_grid import exact_grid, whole_grid
from idaes_batch.search.bounds.periods import tighter_bounds
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.models.envelopes import tangent
from idaes_batch.search.models.grid_model import GridModel
from idaes_batch.search.models.linear_parts import Design, Knots
from idaes_batch.search.models.relaxation import Relaxation, choose_cuts
from idaes_batch.search.models.retime import TRUST
from idaes_batch.search.models.timing.programme import EXACT, Timing
from idaes_batch.search.models.year.relaxation import YearRelaxation


class Proposal(NamedTuple):
    """A design with unverified ``drafts``, by scenario, and a ``bound`` on the expected value of every design.

    ``is_final`` says that more time would bring nothing more. ``value`` is about what the drafts come to.
    """

    purchase: Purchase | None = None
    drafts: Mapping[str, Schedule] = {}
    bound: float = -math.inf
    is_final: bool = True
    value: float = math.inf


class Aim(NamedTuple):
    """``cutoff`` is the value to beat. Curved capital costs are exact at the sizes of the ``known`` designs."""

    seconds: float
    gap: float
    cutoff: float
    known: list[Purchase]


def relaxed_together(plant: Plant, cuts: tuple[int, int], aim: Aim) -> Proposal:
    """The event-free relaxation of each scenario, or its year's workloads."""
    together = Together.of(plant)
    if together is None:
        return Proposal()
    problems = [future.instance.problem for future in together.futures]
    if not all((year_workloads if problem.year else tighter_bounds).suits(problem) for problem in problems):
        return Proposal()
    size = sum(len(problem.operations) for problem in problems) * max(sum(cuts) + cuts[0], 1) ** 2
    if any(cuts) and (size > pacing.LARGEST_JOINT_PERIODS or all(problem.year for problem in problems)):
        return Proposal()

    def model(future: Future) -> tuple[Matrix, Design]:
        problem = future.problem
        relaxation = (
            YearRelaxation(problem, _knots(aim, together.scale))
            if problem.year
            else Relaxation(problem, choose_cuts(problem, problem.horizon, *cuts))
        )
        return relaxation.lp.matrix(), relaxation.design

    return _prove(plant, together, map(model, together.futures), aim, lambda _: {})


def solved_whole(plant: Plant, aim: Aim) -> Proposal:
    """The exact grid of each scenario. Rounding times down to it does not depend on the design, so this proves."""
    together = Together.of(plant)
    if together is None or not all(exact_grid.suits(future.instance.problem) for future in together.futures):
        return Proposal()
    grids = [grid for f in together.futures if (grid := whole_grid(f.problem, f.problem.horizon))]
    if len(grids) < len(together.futures) or sum(grid.size() for grid in grids) > pacing.JOINT_GRID_BINARIES:
        return Proposal()
    models = [GridModel(future.problem, grid) for future, grid in zip(together.futures, grids, strict=True)]

    def drafts(parts: list[Vector]) -> dict[str, Schedule]:
        return {
            future.name: future.instance.scale.restore(model.draft(x))
            for future, model, x in zip(together.futures, models, parts, strict=True)
        }

    matrices = ((model.matrix.fixing(model.shortfalls, 0), model.frame.design) for model in models)
    proposal = _prove(plant, together, matrices, aim, drafts)
    if proposal.purchase is None:
        return proposal
    # A mixed-integer solution holds only to the solver's tolerance, and its sizes may be a hair too small.
    exact = _fit(plant, together, proposal.purchase, proposal.drafts, clock.now() + tuning.RETIMING_SECONDS)
    return proposal._replace(purchase=exact.purchase, drafts=exact.drafts) if exact.purchase else proposal


def fitted(plant: Plant, start: Purchase, drafts: Mapping[str, Schedule], seconds: float) -> Proposal:
    """The best sizes for the same items, if each scenario keeps the order of its draft's batches."""
    deadline = clock.now() + seconds
    if any(own.cycle for own in plant.each_scenario().values()) or (together := Together.of(plant)) is None:
        return Proposal()
    return _fit(plant, together, start, drafts, deadline)


def _prove(
    plant: Plant,
    together: Together,
    models: Iterable[tuple[Matrix, Design]],
    aim: Aim,
    drafts: Callable[[list[Vector]], Mapping[str, Schedule]],
) -> Proposal:
    began, lp = clock.now(), Builder()
    shared = Design(lp, replace(together.problem, piping=Piping()), _knots(aim, together.scale))
    pipes = {pair: lp.binary(cost) for pair, cost in together.pipe_costs.items()}
    parts = []
    for future, (matrix, own) in zip(together.futures, models, strict=True):
        ties = [Tie(column, pipes[pair]) for pair, column in own.pipes.items()]
        for name in (name for name, item in future.problem.items.items() if item.is_candidate):
            ties += [
                Tie(own.exists[name], shared.exists[name]),
                Tie(own.size[name], shared.size[name]),
            ]
            standard = own.choices.get(name, {}).items()
            ties += [Tie(column, shared.choices[name][size]) for size, column in standard]
        cost = matrix.cost.copy()
        cost[list(own.pipes.values())] = 0.0
        parts.append((replace(matrix, cost=cost), ties))
    whole, columns = together.matrix(lp.matrix(), parts)
    cutoff = aim.cutoff - aim.gap / 2 * abs(aim.cutoff) if aim.cutoff < math.inf else math.inf
    seconds = aim.seconds - (clock.now() - began)
    answer = whole.prove(seconds, aim.gap / 2, objective_bound=together.in_own_units(cutoff))
    bound, x = min(together.in_user_units(answer.bound), cutoff), answer.x
    if x is None:
        return Proposal(bound=bound, is_final=answer.finished)
    sizes = {name: size * together.scale.size_of(name) for name, size in shared.built(x)}
    purchase = Offer(plant).purchase(sizes, (pair for pair, column in pipes.items() if x[column] > 0.5))
    is_curved = Feature.CURVED_CAPITAL in together.problem.features
    is_final = answer.finished and (not is_curved or purchase in aim.known)
    return Proposal(purchase, drafts([x[own] for own in columns]), bound, is_final)


def _knots(aim: Aim, scale: Scale) -> Knots:
    knots = defaultdict(set)
    for name, size in (item for purchase in aim.known for item in purchase.equipment):
        knots[name].add(size / scale.size_of(name))
    return knots


def _fit(plant: Plant, together: Together, start: Purchase, given: Mapping[str, Schedule], deadline: float) -> Proposal:
    """Curved laws are replaced by tangents, which are moved until they touch."""
    offer, futures, best = Offer(plant), together.futures, Proposal()
    drafts = []
    for future in futures:
        draft = future.instance.scale.shrink_schedule(offer.equipped(given[future.name], start))
        if (own := adapted(future.problem, draft, draft.sizes())) is None:
            return best
        drafts.append(own)
    has_curves = any(future.instance.problem.has_curves for future in futures)
    for trust in TRUST if has_curves else TRUST[:1]:
        timings = [Timing(f.problem, draft, True, trust) for f, draft in zip(futures, drafts, strict=True)]
        lp = Builder()
        shared = {
            name: _size_column(lp, together.problem, Item(name, size / together.scale.size_of(name)), timings[0])
            for name, size in (best.purchase or start).equipment
        }
        parts = [
            (timing.lp.matrix(), [Tie(timing.size[name], column) for name, column in shared.items()])
            for timing in timings
        ]
        whole, columns = together.matrix(lp.matrix(), parts)
        x = whole.solve(deadline - clock.now(), **EXACT).x
        if x is None:
            break
        purchase = offer.purchase(
            {name: x[column] * together.scale.size_of(name) for name, column in shared.items()}, start.pipes
        )
        results = [timing.schedule(x[own]) for timing, own in zip(timings, columns, strict=True)]
        has_moved = purchase != best.purchase
        running = float(whole.cost[len(shared) :] @ x[len(shared) :]) + whole.offset
        best = Proposal(
            purchase,
            {future.name: future.instance.scale.restore(own) for future, own in zip(futures, results, strict=True)},
            value=together.in_user_units(running) + offer.capital(purchase),
        )
        if not has_moved or clock.now() > deadline:
            break
        drafts = list(map(_with_amounts, drafts, results))
    return best


def _size_column(lp: Builder, problem: Problem, built: Item, timing: Timing) -> int:
    item = problem.items[built.name]
    if item.capital is None or not item.is_ranged:
        return lp.column(built.size, built.size)
    ends = item.min_size, item.max_size
    price = tangent([item.capital], built.size).slope
    return lp.column(*(timing.trusted(built.size, *ends) if problem.has_curved_price(item) else ends), price)


def _with_amounts(draft: Schedule, result: Schedule) -> Schedule:
    """The order stays that of the draft, whose times may tie where the result's do not."""
    batches = (old._replace(amount=new.amount) for old, new in zip(draft.batches, result.batches, strict=True))
    return replace(draft, batches=tuple(batches), equipment=result.equipment)

"""``explain``: asks what each change to a design would do, within one time limit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import catching_interrupts, stop_requested
from idaes_batch.errors import InputError
from idaes_batch.plant.data import Plant
from idaes_batch.plant.modelled import ModelledPlant
from idaes_batch.processes.executors import Call, Caller, SeparateProcesses
from idaes_batch.processes.operating_system import usable_cores
from idaes_batch.results.explanation import NOT_TRIED, AlternativeRow, ChangeRow, Explanation, LimitRow, differences
from idaes_batch.results.solution import Solution
from idaes_batch.scenarios.cases import sign_of
from idaes_batch.scenarios.designs import Offer, Purchase
from idaes_batch.scenarios.joint_models import Proposal
from idaes_batch.scenarios.racing import raced
from idaes_batch.search.instance import Settings
from idaes_batch.solving.api import check_options, check_repeatable
from idaes_batch.studies import what_if
from idaes_batch.studies.what_if import Worth, cases_of, drafts_of, is_better, solution_on
from idaes_batch.verification.costs import capital_of
from idaes_batch.verification.verifier import verify

# A size in a range changes by this share.
_STEP = 0.1
_MOST_ALTERNATIVES = 5
# The shares of the time for the race among other designs, and for what follows the last question.
_RACE_SHARE, _CLOSING_SHARE = 0.2, 0.08
# Differences of this share are no finding.
_GAP = 1e-4
# No question gets more than this share of the time, since a small plant has long been answered by then.
_LONGEST_SHARE = 0.04
# A question takes this share of its fair time, so that the last ones still get their turn.
_CAUTION = 0.85
# Beyond the first two, a runner-up is left out if it is this share behind.
_FAR_BEHIND = 0.1
_UNANSWERED = Solution("no_solution")


def explain(
    solution: Solution,
    time_limit: float = 60,
    *,
    workers: int | None = None,
    seed: int = 0,
    effort: float | None = None,
) -> Explanation:
    """Try each change to a solution's equipment, look for other designs, and find what holds the plant back.

    Ctrl-C keeps the answers that are there.

    Args:
        solution: A solution with a schedule, which knows its plant.
        time_limit: The wall time for all questions together, in seconds.
        workers: As for `solve`.
        seed: As for `solve`.
        effort: As for `solve`.

    Returns:
        The tables `changes`, `alternatives` and `limits`, and `better` if a better solution turned up.

    Examples:
        >>> why = ib.explain(solution)
        >>> print(why.changes, why.bottleneck)
    """
    check_options(time_limit, None, None, _GAP, workers)
    check_repeatable(seed, effort, None, None)
    plant = _plant_of(solution)
    cores = usable_cores() if workers is None else int(workers)
    with catching_interrupts(), clock.counting(effort is not None):
        pool = SeparateProcesses(cores)
        try:
            caller = Caller(pool, 1 if clock.is_counting() else cores)
            return _Study(plant, solution, caller, Settings(float(effort or time_limit), seed=int(seed))).run()
        finally:
            pool.shutdown(cancel_futures=True)


def _plant_of(solution: Any) -> Plant:
    if not isinstance(solution, Solution):
        raise InputError(f"explain takes a Solution, not {type(solution).__name__}. Use explain(solve(plant)).")
    plant = solution.known_plant()
    if not solution.has_schedule:
        raise InputError(
            f"explain: there is no design to explain; the status is {solution.status!r}. See its messages."
        )
    if isinstance(plant, ModelledPlant) or solution.model is not None:
        raise InputError(
            "explain: cannot keep the rules of your own model. Solve its declared_plant(), and explain that."
        )
    for fault in verify(plant, solution):
        raise InputError(f"explain: the solution is not valid for {plant.name} ({fault}). Solve the plant again.")
    return plant


@dataclass
class _Question:
    """Its function takes the arguments and then the settings of its search."""

    function: Callable[..., Any]
    arguments: Callable[[], tuple[Any, ...]]
    weight: float = 1.0
    answer: Any = None


class _Study:
    def __init__(self, plant: Plant, solution: Solution, caller: Caller, settings: Settings) -> None:
        self.plant, self.solution, self.caller, self.settings = plant, solution, caller, settings
        self.ends = clock.now() + (1 - _CLOSING_SHARE) * settings.time_limit
        self.offer, self.drafts = Offer(plant), drafts_of(solution)
        self.purchase = self.offer.purchase_in(solution.current_schedule())
        self.standing = what_if.standing(plant, self.purchase)
        self.pressed = what_if.for_each_scenario(self.standing, what_if.for_more_demand)
        self._by_purchase: dict[Purchase, _Question] = {}

    def run(self) -> Explanation:
        plant, standing = self.plant, self.standing
        changes = [(name, change, size, self._on(purchase)) for name, change, size, purchase in self._changes()]
        baseline = (
            self._on(self.offer.purchase({}, ())) if any(not u.is_candidate for u in plant.units.values()) else None
        )
        asks_demand = not any(what_if.rewards_capacity(own) for _, own in cases_of(plant).values())
        drafts = what_if.on_standing(standing, self.drafts)
        fullest = _Question(solution_on, lambda: (self.pressed, Purchase((), ()), drafts), 2.0)

        def fullest_drafts() -> what_if.Drafts:
            return drafts_of(fullest.answer) if fullest.answer and fullest.answer.has_schedule else drafts

        limits = {
            name: (
                _Question(
                    what_if.worth_of, partial(lambda name: (standing, name, drafts), name), 0.5 if asks_demand else 1
                ),
                _Question(what_if.worth_of, partial(lambda name: (self.pressed, name, fullest_drafts()), name), 0.5),
            )
            for name in self._limited()
        }
        questions = [fullest] * asks_demand + list(self._by_purchase.values())
        questions += [question for own in limits.values() for question in own[: 1 + asks_demand]]
        self._ask(questions)
        found = [question.answer for question in self._by_purchase.values() if question.answer]
        found += self._others + [self._bought(own[0].answer.fitted) for own in limits.values() if own[0].answer]
        for other in self._ranked(found)[::-1]:
            # The race may have done better on the very design that a question is about.
            question = self._by_purchase.get(self.offer.purchase_in(other.current_schedule()))
            if question and is_better(plant, other.objective, (question.answer or _UNANSWERED).objective, _GAP):
                question.answer = other
        rows: dict[str, Any] = {
            "changes": [self._change_row(*change) for change in changes],
            "alternatives": self._alternatives(found),
            "limits": self._limit_rows(limits, fullest.answer if asks_demand else None),
        }
        unanswered = sum(question.answer is None for question in questions)
        notes = [f"{unanswered} of {len(questions)} questions got no turn. Give more time."] * bool(unanswered)
        notes += [f"A part of the search failed ({loss})." for loss in dict.fromkeys(self.caller.losses)]
        without = baseline.answer if baseline and baseline.answer and baseline.answer.has_schedule else None
        return Explanation(self.solution, self._better(found), notes, rows, without)

    def _changes(self) -> Iterator[tuple[str, str, float, Purchase]]:
        """An item that is added has the size of its largest like, or else its largest, and all its pipes."""
        offer, sizes, pipes = self.offer, self.purchase.sizes, set(self.purchase.pipes)
        for name, item in offer.items.items():
            if name not in sizes:
                alike = [size for other, size in sizes.items() if offer.items[other] == item]
                size = max(alike, default=item.max_size)
                yield (
                    name,
                    "add",
                    size,
                    offer.purchase(sizes | {name: size}, pipes | {p for p in offer.pipes if name in p}),
                )
                continue
            yield name, "drop", math.nan, offer.purchase({n: size for n, size in sizes.items() if n != name}, pipes)
            for change, sign in (("smaller", -1), ("larger", 1)):
                beyond = [size for size in item.sizes or () if sign * (size - sizes[name]) > 0]
                size = min(
                    beyond, key=lambda size: sign * size, default=sizes[name] * (1 + sign * _STEP * (not item.sizes))
                )
                if (purchase := offer.purchase(sizes | {name: size}, pipes)) != self.purchase:
                    yield name, change, purchase.sizes[name], purchase

    def _on(self, purchase: Purchase) -> _Question:
        return self._by_purchase.setdefault(
            purchase, _Question(solution_on, lambda: (self.plant, purchase, self.drafts))
        )

    def _limited(self) -> list[str]:
        built = self.solution.current_schedule().sizes()
        utilities = [name for name, data in self.standing.utilities.items() if 0 < data.limit < math.inf]
        return [
            *(name for name in self.plant.each_item() if name in built),
            *(u for u in utilities if u not in self.plant.each_item()),
        ]

    def _ask(self, questions: list[_Question]) -> None:
        """Each gets its share of the time that is left, less what those before it have overrun."""
        caller, waiting, overruns = self.caller, sum(question.weight for question in questions), [0.0]
        self._others: list[Solution] = []
        cases, race = cases_of(self.plant), _RACE_SHARE * self.settings.time_limit * caller.at_once
        race = min(race, 0.6 * self.settings.time_limit) * (self.offer.everything() != ((), ()))
        race_ends = clock.now() + race

        def answered(question: _Question, due: float, answer: Any) -> None:
            question.answer = answer
            overruns.append(max(clock.now() - due, 0.0))

        def calls() -> Iterator[Call]:
            nonlocal waiting
            if race:
                settings = replace(self.settings, time_limit=race)
                yield Call(raced, (cases, self.drafts, settings, 1, _MOST_ALTERNATIVES + 1), self._take_designs)
            for number, question in enumerate(questions):
                left, overrun = self.ends - clock.now(), sum(overruns[-8:]) / len(overruns[-8:])
                time = left * caller.at_once - max(race_ends - clock.now(), 0.0) - overrun * (len(questions) - number)
                seconds = min(
                    _CAUTION * question.weight * time / waiting, _LONGEST_SHARE * self.settings.time_limit, left / 2
                )
                settings, waiting = replace(self.settings, time_limit=max(seconds, 0.05)), waiting - question.weight
                due = clock.now() + settings.time_limit
                yield Call(question.function, (*question.arguments(), settings), partial(answered, question, due))

        caller.run(calls(), lambda: clock.now() < self.ends and not stop_requested())

    def _take_designs(self, proposals: list[Proposal]) -> None:
        for purchase, drafts, *_ in proposals:
            assert purchase
            equipped = {name: self.offer.equipped(draft, purchase) for name, draft in drafts.items()}
            self._others.append(what_if.assembled(self.plant, equipped))

    def _bought(self, solution: Solution | None) -> Solution:
        """A solution of the plant as it is built, as one of the plant that has yet to buy it."""
        if solution is None or not is_better(self.plant, self._running(solution), self.solution.objective, _GAP):
            return _UNANSWERED
        equipped = {name: self.offer.equipped(own, self.purchase) for name, own in drafts_of(solution).items()}
        return what_if.assembled(self.plant, equipped)

    def _running(self, solution: Solution) -> float | None:
        """Its objective with the capital."""
        capital = sign_of(self.plant) * self.offer.capital(self.purchase)
        return None if solution.objective is None else solution.objective + capital

    def _figures(self, other: Solution) -> tuple[str, float, float]:
        if other.objective is None or self.solution.objective is None:
            return other.status, math.nan, math.nan
        difference = other.objective - self.solution.objective
        return other.status, other.objective, 0.0 if abs(difference) <= 1e-9 * abs(other.objective) else difference

    def _change_row(
        self, name: str, change: str, size: float, question: _Question
    ) -> tuple[ChangeRow, Solution | None]:
        answer = question.answer or _UNANSWERED
        figures = self._figures(answer) if question.answer else (NOT_TRIED, math.nan, math.nan)
        return ChangeRow(name, change, size, *figures), answer if answer.has_schedule else None

    def _ranked(self, found: list[Solution]) -> list[Solution]:
        valid = (solution for solution in found if solution.has_schedule)
        return sorted(valid, key=lambda solution: sign_of(self.plant) * (solution.objective or 0.0))

    def _alternatives(self, found: list[Solution]) -> list[tuple[AlternativeRow, Solution]]:
        """Those that differ only in which of some like items is which count once, and so do those with an idle one."""
        kinds, rows = list(self.offer.items.values()), list[tuple[AlternativeRow, Solution]]()

        def items_of(solution: Solution) -> tuple[list[int], int]:
            purchase = self.offer.purchase_in(solution.current_schedule())
            return sorted(kinds.index(self.offer.items[name]) for name in purchase.sizes), hash(purchase.pipes)

        seen = [items_of(self.solution)]
        for other in self._ranked(found):
            used = {name for own in drafts_of(other).values() for name, *_ in own.all_batches()}
            is_idle = any(
                name in self.offer.items and name not in used
                for name in self.plant.each_unit().keys() & other.current_schedule().sizes()
            )
            is_near = len(rows) < 2 or not is_better(self.plant, self.solution.objective, other.objective, _FAR_BEHIND)
            if items_of(other) not in seen and is_near and not is_idle and len(rows) < _MOST_ALTERNATIVES:
                seen.append(items_of(other))
                capital = sum(capital_of(self.plant, other.current_schedule()))
                rows.append(
                    (
                        AlternativeRow(
                            *differences(self.solution, other), capital, "feasible", *self._figures(other)[1:]
                        ),
                        other,
                    )
                )
        return rows

    def _better(self, found: list[Solution]) -> Solution | None:
        best = next(iter(self._ranked(found)), None)
        if best is None or not is_better(self.plant, best.objective, self.solution.objective, _GAP):
            return None
        better = what_if.trimmed(best)
        bound = self.solution.bound
        better.bound = None if is_better(self.plant, better.objective, bound, 0.0) else bound
        return better

    def _limit_rows(
        self, limits: dict[str, tuple[_Question, _Question]], fullest: Solution | None
    ) -> list[tuple[LimitRow, Solution | None]]:
        plant, sizes, rows = self.plant, self.solution.current_schedule().sizes(), []
        own = (self.solution.objective or 0.0) - sign_of(plant) * self.offer.capital(self.purchase)
        for name, (plain, pressed) in limits.items():
            kind = "unit" if name in plant.each_unit() else "vessel" if name in plant.each_vessel() else "utility"
            size = sizes[name] if name in sizes else self.standing.utilities[name].limit
            worth = _gain(plant, plain.answer, own)
            demand = _gain(self.pressed, pressed.answer, fullest.objective if fullest else None)
            behind = pressed.answer if demand > 0 or not plain.answer else plain.answer
            more = behind.more if behind else _UNANSWERED
            status = more.status if behind else NOT_TRIED
            rows.append((LimitRow(name, kind, size, status, worth, demand), more if more.has_schedule else None))
        return sorted(rows, key=lambda row: [-x if x == x else 0.0 for x in (row[0].demand, row[0].worth)])


def _gain(plant: Plant, worth: Worth | None, known: float | None) -> float:
    """Over the best that is known without the extra. NaN if either is missing."""
    if worth is None or worth.more.objective is None or known is None:
        return math.nan
    if worth.fitted and is_better(plant, worth.fitted.objective, known, 0.0):
        known = worth.fitted.objective or 0.0
    return abs(known - worth.more.objective) if is_better(plant, worth.more.objective, known, _GAP / 10) else 0.0

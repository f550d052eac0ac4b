"""The comparison of scenarios in plain words and rows, the same in the terminal and on the page."""

import math
from collections.abc import Callable, Sequence

from idaes_batch.plant.data import Plant
from idaes_batch.plant.scenarios import Scenario, settings_of
from idaes_batch.results.alternatives import Alternative
from idaes_batch.results.scenarios import Case, Comparison, Need
from idaes_batch.results.shortfalls import delays, shortfalls
from idaes_batch.results.wording import listed, number, objective_measure, size_text

Rows = tuple[list[str], list[list[float | str]]]
_MOST_NAMES = 4
_MOST_NEEDS = 5
_NOT_TRIED = "not tried"


def probability_text(probability: float) -> str:
    return f"{number(100 * probability, 4)}%"


def objective_text(plant: Plant, value: float, spelt: Callable[[float], str] = number) -> str:
    return f"{spelt(value)} {objective_measure(plant)}".rstrip()


def settings_text(scenario: Scenario) -> str:
    def text(value: object) -> str:
        if isinstance(value, dict):
            return "{" + listed([f"{key} = {text(member)}" for key, member in value.items()], 6) + "}"
        return f"[{listed([text(member) for member in value], 6)}]" if isinstance(value, list | tuple) else str(value)

    return listed([f"{key} = {text(value)}" for key, value in settings_of(scenario)])


def missing_text(other: Alternative) -> str:
    """Only a proof says that there is none."""
    return "no schedule" if other.status == "infeasible" else "none found"


def verdict_lines(comparison: Comparison) -> list[str]:
    has_orders = any(case.plant.orders for case in comparison.cases)
    orders = missed_orders_lines(comparison) or ["Every order is met in every scenario."] * has_orders
    lines = [_worst_sentence(comparison), *orders, *_needs_sentences(comparison)]
    return list(filter(None, [*lines, _likeliest_sentence(comparison)]))


def _worst_sentence(comparison: Comparison) -> str:
    plant, cases = comparison.plant, comparison.worst_first()
    worst = [case for case in cases if number(case.objective) == number(cases[0].objective)]
    result = f"a {plant.objective} of {objective_text(plant, cases[0].objective)}"
    if len(worst) == len(cases):
        return f"Every scenario has {result}."
    return f"Worst case: {_with_chance(worst)}, with {result}."


def missed_orders_lines(comparison: Comparison) -> list[str]:
    found = {
        what: [case for case in comparison.cases if rule(case.plant, case.schedule)]
        for what, rule in (("fall short", shortfalls), ("are late", delays))
    }
    return [f"Orders {what} in {_with_chance(cases)}." for what, cases in found.items() if cases]


def _needs_sentences(comparison: Comparison) -> list[str]:
    """Purchases with the same reason share a sentence."""
    every, reasons = [case.name for case in comparison.cases], dict[str, list[str]]()
    is_known = len(comparison.own_designs()) == len(every)
    for need in comparison.needs():
        if reason := _reason(need, every, is_known):
            reasons.setdefault(reason, []).append(need.name)
    lines = [f"{_names(names)}: {reason}." for reason, names in reasons.items()]
    rest = sum(len(names) for names in list(reasons.values())[_MOST_NEEDS:])
    lines[_MOST_NEEDS:] = [f"The table of purchases has {rest} more that not all scenarios call for."] * bool(rest)
    if lines and is_known and any(own.status != "optimal" for own in comparison.own_designs().values()):
        lines.append("That goes by the design found for each scenario alone, and not all of those are proven best.")
    return lines


def _reason(need: Need, every: list[str], is_known: bool) -> str:
    """Without a design of its own for each scenario, only the use can be told."""
    parts, count = [], len(every)

    def only(word: str, names: list[str]) -> str:
        return f"{'only ' * (not _are_most(names, every))}{word} {_some(names, every)}"

    if is_known and not need.bought_by:
        parts.append("in no scenario's own design")
    elif is_known and len(need.bought_by) < count:
        parts.append(f"bought {only('for', need.bought_by)}")
    if is_known and 0 < len(need.sized_by) < len(need.bought_by):
        parts.append(f"sized for {_some(need.sized_by, every)}")
    if len(need.used_by) < count:
        parts.append(f"used {only('in', need.used_by)}" if need.used_by else "used in no scenario")
    return "; ".join(parts)


def _likeliest_sentence(comparison: Comparison) -> str:
    plant, likeliest = comparison.plant, comparison.likeliest
    others = {case.name: case.likeliest_design for case in comparison.cases if case.likeliest_design}
    if not others or len(comparison.cases) == 1:
        return ""
    is_tied = sum(case.probability == likeliest.probability for case in comparison.cases) > 1
    rank = "the first of the likeliest scenarios" if is_tied else "the likeliest scenario"
    sentence = f"The design found for {likeliest.name} alone, {rank}, "
    design = next(iter(others.values()))
    if _is_chosen(comparison, design):
        return sentence + "is this one."
    sentence += f"buys {purchases_text(plant, design)}."
    values = [other.objective for other in others.values() if other.objective is not None]
    if len(values) == len(comparison.cases):
        is_proven = all(other.status == "optimal" for other in others.values())
        expected, chosen = comparison.expected(values), comparison.expected([c.objective for c in comparison.cases])
        sentence += " Its" if is_proven else " With the schedules found, its"
        return f"{sentence} expected {plant.objective} is {objective_text(plant, expected)}, against {number(chosen)}."
    lacking = [
        (case, other) for case in comparison.cases if (other := others.get(case.name)) and other.objective is None
    ]
    for is_proven, words in ((True, "It has no schedule"), (False, "No schedule was found for it")):
        cases = [case for case, other in lacking if (other.status == "infeasible") == is_proven]
        sentence += f" {words} in {_with_chance(cases)}." if cases else ""
    untried = [case for case in comparison.cases if case.name not in others]
    return sentence + (f" It was not tried in {_with_chance(untried)}." if untried else "")


def _is_chosen(comparison: Comparison, other: Alternative) -> bool:
    items, pipes, sizes = comparison.plant.each_sized(), comparison.plant.each_pipe(), dict(other.equipment)
    bought = {name: size for name, size in comparison.design.equipment if items[name].is_candidate}
    laid = {pair for pair in comparison.design.pipes if pair in pipes and pipes[pair].is_candidate}
    has_same_parts = bought.keys() == sizes.keys() and laid == set(other.pipes)
    return has_same_parts and all(math.isclose(size, sizes[name]) for name, size in bought.items())


def purchases_text(plant: Plant, design: Alternative) -> str:
    parts = [f"{name} ({size_text(plant, name, size)})" for name, size in design.equipment]
    return _names(parts + [f"pipe {source} to {target}" for source, target in design.pipes], 6) or "nothing"


def scenario_table(comparison: Comparison) -> Rows:
    """The worst comes first. A column with nothing to tell is left out."""
    plant, cases = comparison.plant, comparison.worst_first()
    measure = objective_measure(plant)
    columns: dict[str, Sequence[float | str]] = {
        "Scenario": [case.name for case in cases],
        "Probability": [probability_text(case.probability) for case in cases],
        plant.objective.capitalize() + f" ({measure})" * bool(measure): [case.objective for case in cases],
        "With its own design": [_figure(plant, case.own_design) for case in cases],
        "With the likeliest's design": [_figure(plant, case.likeliest_design) for case in cases],
        "Orders short": [len(shortfalls(case.plant, case.schedule)) or "" for case in cases],
        "Orders late": [len(delays(case.plant, case.schedule)) or "" for case in cases],
    }
    kept = {heading: cells for heading, cells in columns.items() if set(cells) - {"", _NOT_TRIED}}
    return list(kept), [list(row) for row in zip(*kept.values(), strict=True)]


def scenario_note(comparison: Comparison) -> str:
    plant = comparison.plant
    others = [other for case in comparison.cases for other in (case.own_design, case.likeliest_design) if other]
    parts = ["The worst comes first."] + ["Each figure includes the capital."] * (plant.objective != "makespan")
    if any(case.own_design for case in comparison.cases):
        parts.append("A scenario's own design is the one found for it alone.")
    if any(other.objective is not None and other.status != "optimal" for other in others):
        parts.append(f"{_at_least_as_good(plant)} marks a figure that a longer search might improve.")
    return " ".join(parts)


def _figure(plant: Plant, other: Alternative | None) -> float | str:
    if other is None:
        return _NOT_TRIED
    if other.objective is None:
        return missing_text(other)
    return other.objective if other.status == "optimal" else f"{_at_least_as_good(plant)} {number(other.objective, 6)}"


def _at_least_as_good(plant: Plant) -> str:
    return "≥" if plant.objective == "profit" else "≤"


def needs_table(comparison: Comparison) -> Rows:
    every, known, needs = [case.name for case in comparison.cases], list(comparison.own_designs()), comparison.needs()
    headings = ["Purchase", "Schedules that use it", "Own designs that buy it", "At this size or more"]
    headings[2] += f" (of {len(known)} known)" * (len(known) < len(every))
    rows: list[list[float | str]] = [
        [
            need.name + ("" if need.size is None else f" ({size_text(comparison.plant, need.name, need.size)})"),
            _some(need.used_by, every),
            _some(need.bought_by, known),
            "" if need.size is None else _some(need.sized_by, known),
        ]
        for need in needs
    ]
    width = 2 if not known else 4 if any(need.size is not None for need in needs) else 3
    return headings[:width], [row[:width] for row in rows]


def _some(names: list[str], every: list[str]) -> str:
    if len(names) in (0, len(every)):
        return "all" if names else "none"
    if _are_most(names, every):
        named = set(names)
        return f"all but {_names([name for name in every if name not in named])}"
    return _names(names)


def _are_most(names: list[str], every: list[str]) -> bool:
    """Then the others make the shorter list."""
    return len(names) > max(_MOST_NAMES, len(every) / 2)


def _with_chance(cases: list[Case]) -> str:
    probability = probability_text(sum(case.probability for case in cases))
    return f"{_names([case.name for case in cases])} (probability {probability})"


def _names(names: list[str], most: int = _MOST_NAMES) -> str:
    if len(names) > most:
        return listed(names, most - 1)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

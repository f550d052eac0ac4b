"""What a terminal shows: live progress, and the summary. Users' names are printed as they are, never as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.processes.supervisor import Progress
from idaes_batch.results.explanation import Explanation
from idaes_batch.results.explanation_tables import shown_tables
from idaes_batch.results.investment import appraised, investment_sentence
from idaes_batch.results.moments import due_moment, moment, report_clock
from idaes_batch.results.product_costs import DIVISION, divided_costs
from idaes_batch.results.scenario_wording import (
    needs_table,
    objective_text,
    probability_text,
    scenario_note,
    scenario_table,
    verdict_lines,
)
from idaes_batch.results.scenarios import Comparison
from idaes_batch.results.shortfalls import delays, shortfalls
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import (
    campaign_title,
    cell_text,
    changes_sentence,
    equipment_table,
    grouped_cell,
    number,
    orders_sentence,
    percent,
    pipe_table,
    pipes_sentence,
    status_sentence,
    year_sentence,
)
from idaes_batch.results.year import runs
from idaes_batch.verification.costs import cost_breakdown

# A table of more than _MOST_ROWS is cut to _FIRST_ROWS, so that the verdict does not scroll far away.
_MOST_ROWS, _FIRST_ROWS = 30, 10
_MOST_PATTERNS = 6
# Of more scenarios than this, only the worst and the likeliest have their schedules printed.
_MOST_SCHEDULES = 4


@contextmanager
def live_progress(plant: Plant, enabled: bool) -> Iterator[Callable[[Progress], None] | None]:
    """Redrawn in place on a terminal; in a log, a new line for each better schedule."""

    aim = f"expected {plant.objective}" if plant.scenarios else plant.objective

    def describe(state: Progress) -> str:
        parts = [
            f"{state.seconds:5.1f} s",
            "searching" if state.objective is None else f"{aim} {number(state.objective)}",
        ]
        parts += [] if state.bound is None else [f"bound {number(state.bound)}"]
        return "   ".join(parts + ([] if state.gap is None else [f"gap {percent(state.gap)}"]))

    logged: list[float | None] = [None]

    def log(state: Progress) -> None:
        if state.objective is not None and (logged[-1] is None or number(state.objective) != number(logged[-1])):
            logged.append(state.objective)
            # The terminal may have closed. The search still has its files to write.
            with suppress(OSError):
                print(describe(state), file=sys.stderr, flush=True)

    if not enabled:
        yield None
    elif sys.stderr.isatty():
        live = Live(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
        live.start()
        try:
            yield lambda state: live.update(Text(f"{describe(state)}\nCtrl-C stops, and keeps the best schedule."))
        finally:
            with suppress(OSError):
                live.stop()
    else:
        yield log


def print_summary(plant: Plant, solution: Solution, verdict_only: bool) -> None:
    console = _console()
    console.print(f"{plant.name}: {solution.status}", style="bold")
    # A planner asks first which orders are late.
    is_plan = bool(plant.start and plant.orders and solution.has_schedule and not solution.scenarios)
    if is_plan:
        _print_lines(console, orders_sentence(plant, solution.current_schedule()))
    if solution.objective is not None:
        aim = f"expected {plant.objective}" if solution.scenarios else plant.objective
        console.print(f"{aim.capitalize()}: {objective_text(plant, solution.objective)}")
    if solution.scenarios and solution.has_schedule:
        _print_scenarios(console, solution, verdict_only)
        return
    schedule = solution.current_schedule()
    orders = orders_sentence(plant, schedule) if solution.has_schedule and not is_plan else ""
    year = year_sentence(plant, schedule) if solution.has_schedule else ""
    pipes = pipes_sentence(plant, schedule) if solution.has_schedule else ""
    _print_lines(
        console,
        status_sentence(solution),
        orders,
        changes_sentence(solution),
        year,
        pipes,
        _returns(solution),
        *solution.messages,
    )
    if verdict_only or not solution.has_schedule:
        return
    _print_design(console, plant, schedule)
    _print_costs(console, plant, "Cost", cost_breakdown(plant, schedule))
    _print_schedule(console, plant, solution)


def _print_scenarios(console: Console, solution: Solution, verdict_only: bool) -> None:
    comparison = Comparison.of(solution)
    plant, cases = comparison.plant, comparison.worst_first()
    pipes = pipes_sentence(plant, comparison.design)
    _print_lines(
        console, status_sentence(solution), pipes, _returns(solution), *verdict_lines(comparison), *solution.messages
    )
    if verdict_only:
        return
    _print_design(console, plant, comparison.expected_flows())
    headings, needs = needs_table(comparison)
    if needs:
        _print_shortened(console, headings, needs, "purchases", texts=len(headings))
    _print_costs(console, plant, "Expected cost", comparison.expected_costs())
    _print_shortened(console, *scenario_table(comparison), "scenarios", texts=1)
    _print_lines(console, scenario_note(comparison))
    if len(cases) > _MOST_SCHEDULES:
        cases = [case for case in cases if case.name in (cases[0].name, comparison.likeliest.name)]
    for case in cases:
        result = f"{plant.objective} {objective_text(plant, case.objective)}"
        console.print(
            f"\nScenario {case.name} ({probability_text(case.probability)}): {result}", style="bold", soft_wrap=True
        )
        _print_lines(console, orders_sentence(case.plant, case.schedule), year_sentence(case.plant, case.schedule))
        _print_schedule(console, case.plant, solution.scenarios[case.name])
    if rest := len(comparison.cases) - len(cases):
        console.print()
        _print_rest(console, rest, "schedules")


def print_explanation(explanation: Explanation) -> None:
    console, plant = _console(), explanation.solution.known_plant()
    console.print(
        f"{plant.name}: {plant.objective} {objective_text(plant, explanation.solution.objective or 0.0)}", style="bold"
    )
    _print_lines(console, *explanation.findings())
    for name, (headings, rows) in shown_tables(explanation).items():
        if rows:
            _print_table(
                console, headings, [map(grouped_cell, row) for row in rows], 3 if name == "alternatives" else 4
            )


def _returns(solution: Solution) -> str:
    plant = solution.plant
    if not (plant and plant.economics and solution.objective is not None):
        return ""
    return investment_sentence(plant, appraised(plant, solution.current_schedule(), solution.objective))


def _print_lines(console: Console, *lines: str) -> None:
    for line in filter(None, lines):
        console.print(line, soft_wrap=True)


def _print_design(console: Console, plant: Plant, schedule: Schedule) -> None:
    headings, equipment = equipment_table(plant, schedule)
    if len(equipment) > _MOST_ROWS:
        equipment.sort(key=lambda row: ("buy", "stands", "not built").index(str(row[1])))
    _print_shortened(console, headings, equipment, "items")
    if plant.pipes:
        _print_shortened(console, *pipe_table(plant, schedule), "pipes")


def _print_costs(console: Console, plant: Plant, heading: str, parts: dict[str, float]) -> None:
    if costs := {part: value for part, value in parts.items() if value}:
        rows = [(k, "", v) for k, v in {**costs, "total": sum(costs.values())}.items()]
        _print_table(console, (heading, "", plant.measures.money), rows)


def _print_schedule(console: Console, plant: Plant, solution: Solution) -> None:
    measures, schedule = plant.measures, solution.current_schedule()
    if schedule.campaigns:
        _print_year(console, plant, solution)
    if solution.bottleneck:
        console.print(f"\nBottleneck: {solution.bottleneck}")
    _print_orders(console, solution)
    if solution.is_replanned:
        _print_changes(console, solution)
    headings = ("Unit", "Task", f"Amount ({measures.amount})", _time_heading(plant, "Start"), "End", "Discharge")
    every = runs(plant, schedule)
    for run in every[:_MOST_PATTERNS]:
        batches, cycle = run.replay.schedule.batches, run.replay.cycle
        if cycle:
            wraps = any(batch.discharge > cycle + run.replay.instant for batch in batches)
            note = f" Times past {number(cycle, 6)} are in the next turn." if wraps else ""
            console.print(f"\n{campaign_title(run)}.{note}", soft_wrap=True)
        rows = [(*batch[:3], *(moment(plant, time) for time in batch[3:])) for batch in batches]
        _print_shortened(console, headings, rows, "batches")
    if len(every) > _MOST_PATTERNS:
        _print_rest(console, len(every) - _MOST_PATTERNS, "patterns")


def _time_heading(plant: Plant, heading: str) -> str:
    return heading if report_clock(plant) else f"{heading} ({plant.measures.time})"


def _print_orders(console: Console, solution: Solution) -> None:
    """Those that fall short, and those that are late, the costliest first."""
    plant, schedule = solution.design()

    def cells(k: int) -> tuple[Any, ...]:
        order = plant.orders[k]
        return plant.order_name(k), order.material, due_moment(plant, order.due), order.amount

    headings = ("Order", "Material", _time_heading(plant, "Due"), f"Amount ({plant.measures.amount})")
    if short := [(*cells(k), missing) for k, missing in shortfalls(plant, schedule).items()]:
        _print_shortened(console, (*headings, "Short"), short, "orders that fall short")
    late = [(*cells(k), time, time * (plant.orders[k].late_cost or 0.0)) for k, time in delays(plant, schedule).items()]
    if late:
        late.sort(key=lambda row: (-row[-1], -row[-2]))
        _print_shortened(console, (*headings, f"Late ({plant.measures.time})", "Late cost"), late, "late orders")


def _print_changes(console: Console, solution: Solution) -> None:
    from idaes_batch.results.tables import with_dates

    plant = solution.known_plant()
    table = with_dates(plant, solution.changes)
    headings = (
        "Change",
        "Task",
        "Old unit",
        "Unit",
        _time_heading(plant, "Old start"),
        "Start",
        "Old amount",
        "Amount",
    )
    if rows := table.astype(object).where(table.notna(), "").to_numpy().tolist():
        _print_shortened(console, headings, rows, "changes")


def _print_year(console: Console, plant: Plant, solution: Solution) -> None:
    time, amount = plant.measures.time, plant.measures.amount
    periods = [
        (f"campaign {row.campaign}", row.products, row.start, row.end, row.cycle, row.repeats, row.bottleneck)
        if row.kind == "campaign"
        else (row.kind, "", row.start, row.end, "", "", "")
        for row in solution.year.itertuples()
    ]
    headings: tuple[str, ...] = ("Year", "Products", f"Start ({time})", "End", "Cycle", "Repeats", "Bottleneck")
    _print_shortened(console, headings, periods, "periods")
    if costs := [(name, "", *figures) for name, *figures in divided_costs(*solution.design())]:
        headings = ("Product", "", f"Amount ({amount})", "Capital", "Running", "Shared", "Cost", f"Per {amount}")
        _print_shortened(console, headings, costs, "products")
        console.print(DIVISION, soft_wrap=True)
    uses = [
        (row.unit, "", row.batches, row.occupied, f"{row.time_use:.0%}", f"{row.size_use:.0%}")
        for row in solution.utilisation.itertuples()
    ]
    headings = ("Use in the year", "", "Batches", f"Occupied ({time})", "Time use", "Size use")
    _print_shortened(console, headings, uses, "units")


def print_statistics(solution: Solution) -> None:
    headings = ("Method", "Seconds", "Steps", "Improvements", "Invalid drafts")
    rows = [
        (name, round(seconds, 2), *counts) for name, seconds, *counts in solution.statistics.itertuples(index=False)
    ]
    _print_table(_console(), headings, rows, texts=1)


def print_sweep(table: Any) -> None:
    """The reasons are too long for a column, and follow the table."""
    details = [column for column in table if column.startswith(("amount: ", "repeats: "))]
    # Of many pipes on offer, those that no case buys would fill the screen.
    details += [column for column in table if column.startswith("pipe: ") and not table[column].any()]
    console, shown = _console(), table.drop(columns=["reason", "bound", *details])
    rows = [
        ["" if x != x else x if isinstance(x, float) else str(x) for x in row]
        for row in shown.astype(object).to_numpy()
    ]
    _print_table(console, shown.columns, rows)
    keys = table.columns[: table.columns.get_loc("status")]
    for _, row in table[table["reason"] != ""].iterrows():
        console.print(f"{', '.join(f'{key} = {row[key]}' for key in keys)}: {row['reason']}", soft_wrap=True)


def _console() -> Console:
    return Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 1000)


def _print_shortened(
    console: Console, headings: Iterable[str], rows: Sequence[Iterable[Any]], what: str, texts: int = 2
) -> None:
    is_long = len(rows) > _MOST_ROWS
    _print_table(console, headings, rows[:_FIRST_ROWS] if is_long else rows, texts)
    if is_long:
        _print_rest(console, len(rows) - _FIRST_ROWS, what)


def _print_rest(console: Console, count: int, what: str) -> None:
    console.print(f"... and {count} more {what}. --report and --excel write the whole result.", soft_wrap=True)


def _print_table(console: Console, headings: Iterable[str], rows: Iterable[Iterable[Any]], texts: int = 2) -> None:
    """So many columns are text, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if position < texts else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell_text(cell)) for cell in row))
    console.print()
    console.print(table)

"""The command line. Each command imports what it needs when it runs, so that ``--help`` is quick."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import click

from idaes_batch.errors import InputError

EXIT_NO_SCHEDULE = 1
EXIT_BAD_INPUT = 2
# What drawing the page of a large plant takes out of the time limit of an explanation.
_PAGE_SECONDS = 8

_ORDERS = click.option(
    "--orders", "orders_file", metavar="FILE", help="Take the orders from this export: CSV or .xlsx."
)
_ACTUALS = click.option("--actuals", metavar="FILE", help="How batches really went, by their ids: CSV or .xlsx.")
_ROUND = click.option(
    "--round-minutes", type=int, metavar="N", help="Start batches at multiples of N minutes, such as 15."
)


def _command(function: Callable[..., None]) -> Callable[..., None]:
    """Bad input is one message and exit 2; a warning is one line."""

    @wraps(function)
    def run(*args: Any, **options: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        # Plots go to files, also where there is no screen.
        os.environ.setdefault("MPLBACKEND", "Agg")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                function(*args, **options)
            except InputError as error:
                click.echo(f"Error: {error}", err=True)
                sys.exit(EXIT_BAD_INPUT)

    return run


def _check_outputs(inputs: list[str | None], *outputs: str | None) -> None:
    from idaes_batch.files import check_writable

    taken = {os.path.realpath(path) for path in inputs if path}
    for output in outputs:
        if output is not None:
            check_writable(output)
            if os.path.realpath(output) in taken:
                raise InputError(f"{output}: would overwrite another file of this command. Choose another name.")
            taken.add(os.path.realpath(output))


def _read_plant(plant_file: str, orders_file: str | None) -> tuple[Any, list[str]]:
    """The plant, and what was left out of the export of its orders. That is said at once."""
    from idaes_batch.plant.order_book import import_orders
    from idaes_batch.plant.plant_file import read_plant

    plant = read_plant(plant_file)
    plant, notes = import_orders(plant, orders_file) if orders_file else (plant, [])
    for note in notes:
        click.echo(f"Warning: {note}", err=True)
    return plant, notes


def _check_workbook_name(path: str | None) -> None:
    if path and not path.lower().endswith(".xlsx"):
        raise InputError(f"{path}: Excel opens a workbook only if its name ends in .xlsx. Add that.")


def _write(write: Callable[[Any], None], path: str | None) -> str:
    """Returns what went wrong. A file that was opened during the solve costs neither the result nor the other files."""
    from idaes_batch.files import name_beside

    try:
        if path:
            write(path)
    except InputError as error:
        with suppress(InputError):
            write(other := name_beside(path or ""))
            return f"{error} The result is in {other}."
        return str(error)
    return ""


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="idaes-batch")
def main() -> None:
    """Design and schedule multipurpose batch plants.

    Exit 0: a valid schedule, or a passed check. 1: no schedule, or a failed check. 2: bad input or usage.
    """


@main.command()
@click.argument("plant_file", metavar="PLANT")
@click.option("--events", type=int, metavar="N", help="Solve the model with exactly N event points.")
@click.option("--formulation", metavar="NAME", help="'lin-floudas' for the model of the paper.")
@click.option("--time-limit", type=float, default=60, show_default=True, metavar="S", help="Wall time in seconds.")
@click.option(
    "--gap", type=float, default=1e-4, show_default=True, metavar="G", help="Relative gap that counts as optimal."
)
@click.option(
    "--solver", metavar="NAME", help="The solver of the event-point model. Default: HiGHS, or SCIP if nonlinear."
)
@click.option("--workers", type=int, metavar="N", help="Cores to search on. Default: all that it may use.")
@click.option("--seed", type=int, default=0, show_default=True, metavar="N", help="Send the search another way.")
@click.option(
    "--effort",
    type=float,
    metavar="N",
    help="In place of the time limit: counted work, 1 for about a second. Repeatable with --workers 1.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Solve the plant's scenarios on this Dask cluster.")
@click.option("--from", "former_file", metavar="SOLUTION", help="Replan from this solution file or results workbook.")
@click.option("--keep-until", metavar="TIME", help="With --from: keep all that begins before this number or date-time.")
@_ACTUALS
@click.option(
    "--freeze", metavar="DURATION", help="What starts within this time of --keep-until moves only if it must."
)
@click.option("--move-cost", type=float, metavar="C", help="What a moved batch counts for. Default: 0.5% of the costs.")
@_ROUND
@_ORDERS
@click.option("--json", "json_file", metavar="OUT", help="Write the solution file.")
@click.option("--report", "report_file", metavar="OUT.html", help="Write a page with the verdict and the charts.")
@click.option("--excel", "excel_file", metavar="OUT.xlsx", help="Write the results as a workbook.")
@click.option("--quiet", is_flag=True, help="Print no progress, and only the verdict.")
@click.option("--verbose", is_flag=True, help="Also print what each method of the search did.")
@_command
def solve(
    plant_file: str,
    scheduler: str | None,
    former_file: str | None,
    orders_file: str | None,
    json_file: str | None,
    report_file: str | None,
    excel_file: str | None,
    quiet: bool,
    verbose: bool,
    **options: Any,
) -> None:
    """Find the equipment and the schedule. Ctrl-C stops the search and keeps the best schedule."""
    import idaes_batch as ib
    from idaes_batch.backends.interrupts import on_termination, request_stop
    from idaes_batch.cli.display import live_progress, print_statistics, print_summary
    from idaes_batch.cli.sweeping import dask_executor

    for key in ("keep_until", "actuals", "freeze", "move_cost") if former_file is None else ():
        if options[key] is not None:
            raise InputError(f"--{key.replace('_', '-')}: needs an earlier solution to keep. Add --from SOLUTION.")
    if former_file is not None and (options["events"] is not None or options["formulation"] not in (None, "default")):
        raise InputError("--from: cannot be used with --events or --formulation. Leave those out.")
    plant, left_out = _read_plant(plant_file, orders_file)
    if scheduler is not None and not plant.scenarios:
        raise InputError(
            f"--scheduler: runs a plant's scenarios, and {plant_file} has none. Leave it out, or use sweep."
        )
    former = None if former_file is None else ib.read_solution(former_file, plant)
    if former and not former.has_schedule:
        raise InputError(
            f"{former_file}: has no schedule to start from; its status is {former.status!r}. Give another."
        )
    # A replanning that finds nothing must not cost the user the plan that they had.
    _check_outputs([plant_file, former_file, orders_file, options["actuals"]], json_file, report_file, excel_file)
    _check_workbook_name(excel_file)
    with (
        dask_executor(scheduler, may_grow=options["workers"] is not None) as (executor, threads),
        live_progress(plant, enabled=not quiet) as progress,
        on_termination(request_stop),
    ):
        if executor is not None and options["workers"] is None:
            options["workers"] = threads
        solution = ib.solve(plant, progress=progress, start_from=former, executor=executor, **options)
        solution.messages += left_out
        writers = solution.write_json, solution.write_excel, solution.write_report
        faults = [_write(*pair) for pair in zip(writers, (json_file, excel_file, report_file), strict=True)]
    print_summary(plant, solution, verdict_only=quiet)
    if verbose:
        print_statistics(solution)
    if any(faults):
        raise InputError(" ".join(filter(None, faults)))
    if not solution.has_schedule:
        sys.exit(EXIT_NO_SCHEDULE)


@main.command()
@click.argument("plant_file", metavar="PLANT")
@click.argument("solution_file", metavar="[SOLUTION]", required=False)
@_ORDERS
@_command
def check(plant_file: str, solution_file: str | None, orders_file: str | None) -> None:
    """Validate a plant, and replay a solution file or a results workbook against it."""
    import idaes_batch as ib
    from idaes_batch.cli.checking import accept_edits, caution_lines, order_lines
    from idaes_batch.plant.sheets import is_workbook
    from idaes_batch.results.wording import number, violation_lines

    plant, _ = _read_plant(plant_file, orders_file)
    if solution_file is None:
        parts: dict[str, dict] = {
            "materials": plant.materials,
            "tasks": plant.tasks,
            "units": plant.each_unit(),
            "vessels": plant.each_vessel(),
            **({"pipes": plant.each_pipe()} if plant.pipes else {}),
            **({"scenarios": plant.scenarios} if plant.scenarios else {}),
        }
        click.echo(
            f"{plant.name} is a valid plant (" + ", ".join(f"{kind}: {len(parts[kind])}" for kind in parts) + ")."
        )
        return
    solution = ib.read_solution(solution_file, plant)
    if plant.start and solution.start != plant.start:
        said = f"the solution's times count from {solution.start}, and are taken to count from {plant.start}"
        click.echo(f"Warning: {said}. To move a plan on to another start, use roll.", err=True)
    note = accept_edits(plant, solution) if is_workbook(solution_file) else ""
    faults = ib.verify(plant, solution)
    if faults:
        lines = violation_lines(faults)
        click.echo("\n".join([f"The schedule is not valid for {plant.name}:", *(f"- {line}" for line in lines)]))
        if len(lines) < len(faults):
            click.echo(f"In Python, idaes_batch.verify lists all {len(faults)}.")
        sys.exit(EXIT_NO_SCHEDULE)
    figure = f"{plant.objective} is {number(solution.objective or 0.0)}.{note}"
    if plant.scenarios:
        click.echo(f"The schedule is valid for {plant.name} in each scenario. The expected {figure}")
    else:
        click.echo(f"The schedule is valid for {plant.name}. Its {figure}")
    for line in order_lines(solution):
        click.echo(line)
    for warning in caution_lines(solution):
        click.echo(f"Warning: {warning}", err=True)


@main.command()
@click.argument("plant_file", metavar="PLANT")
@click.argument("solution_file", metavar="SOLUTION")
@click.option("--time-limit", type=float, default=60, show_default=True, metavar="S", help="Wall time in seconds.")
@click.option("--workers", type=int, metavar="N", help="Cores to search on. Default: all that it may use.")
@click.option("--seed", type=int, default=0, show_default=True, metavar="N", help="Send the searches another way.")
@click.option(
    "--effort", type=float, metavar="N", help="In place of the time limit: counted work, which is repeatable."
)
@click.option("--json", "json_file", metavar="OUT", help="Write the best solution: a better one if there is, or this.")
@click.option("--report", "report_file", metavar="OUT.html", help="Write the solution's page with the explanation.")
@click.option("--excel", "excel_file", metavar="OUT.xlsx", help="Write the explanation as a workbook.")
@_command
def explain(
    plant_file: str,
    solution_file: str,
    json_file: str | None,
    report_file: str | None,
    excel_file: str | None,
    **options: Any,
) -> None:
    """Say what each change of equipment would do, which designs come next, and what holds the plant back."""
    import idaes_batch as ib
    from idaes_batch.backends.interrupts import on_termination, request_stop
    from idaes_batch.cli.checking import accept_edits
    from idaes_batch.cli.display import print_explanation
    from idaes_batch.plant.sheets import is_workbook

    plant = ib.read_plant(plant_file)
    solution = ib.read_solution(solution_file, plant)
    if is_workbook(solution_file) and solution.has_schedule and ib.verify(plant, solution):
        accept_edits(plant, solution)
    _check_outputs([plant_file, solution_file], json_file, report_file, excel_file)
    _check_workbook_name(excel_file)
    with on_termination(request_stop):
        if report_file and options["time_limit"] > 0:
            options["time_limit"] -= min(_PAGE_SECONDS, options["time_limit"] / 4)
        explanation = ib.explain(solution, **options)
        writers = (explanation.better or solution).write_json, explanation.write_excel, explanation.write_report
        faults = [_write(*pair) for pair in zip(writers, (json_file, excel_file, report_file), strict=True)]
    print_explanation(explanation)
    if explanation.better:
        click.echo(
            f"\nThe better solution is in {json_file}." if json_file else "\nWith --json, the better solution is kept."
        )
    if any(faults):
        raise InputError(" ".join(filter(None, faults)))


@main.command()
@click.argument("plant_file", metavar="PLANT")
@click.argument("solution_file", metavar="SOLUTION")
@click.argument("new_plant_file", metavar="NEW_PLANT")
@click.argument("new_solution_file", metavar="NEW_SOLUTION")
@click.option("--to", required=True, metavar="TIME", help="The new start: a number or a date-time.")
@_ACTUALS
@_ROUND
@_ORDERS
@click.option("--time-limit", type=float, default=60, show_default=True, metavar="S", help="For mending the plan.")
@_command
def roll(
    plant_file: str,
    solution_file: str,
    new_plant_file: str,
    new_solution_file: str,
    orders_file: str | None,
    **options: Any,
) -> None:
    """Write the plant as it stands at a later time, and the rest of the plan."""
    import idaes_batch as ib
    from idaes_batch.plant.sheets import is_workbook

    plant, _ = _read_plant(plant_file, orders_file)
    _check_outputs([plant_file, solution_file, orders_file, options["actuals"]], new_plant_file, new_solution_file)
    new_plant, rest = ib.roll(plant, ib.read_solution(solution_file, plant), **options)
    ib.write_plant(new_plant, new_plant_file)
    (rest.write_excel if is_workbook(new_solution_file) else rest.write_json)(new_solution_file)
    running = sum(batch.start < 0 for batch in new_plant.fixed)
    click.echo(
        f"{new_plant_file} starts at {new_plant.when(0) if new_plant.start else options['to']}. Open orders: "
        f"{len(new_plant.orders)}. Running batches: {running}. Batches in {new_solution_file}: {len(rest.labels())}."
    )
    for message in rest.messages:
        click.echo(message)


@main.command()
@click.argument("plant_file", metavar="PLANT")
@click.argument("solution_file", metavar="SOLUTION")
@click.option("--material", required=True, metavar="NAME", help="What is ordered.")
@click.option("--amount", required=True, type=float, metavar="X", help="How much of it.")
@click.option("--keep-until", metavar="TIME", help="The time now: nothing before it is changed.")
@click.option("--freeze", metavar="DURATION", help="What starts within this time of now stays as it is.")
@_ROUND
@_ORDERS
@click.option("--time-limit", type=float, default=3, show_default=True, metavar="S", help="Wall time of the search.")
@click.option("--plant", "new_plant_file", metavar="OUT", help="Write the plant with the new order.")
@click.option("--json", "json_file", metavar="OUT", help="Write the plan behind the date.")
@_command
def promise(
    plant_file: str,
    solution_file: str,
    orders_file: str | None,
    new_plant_file: str | None,
    json_file: str | None,
    **options: Any,
) -> None:
    """Find the earliest date for a new order that makes no other order later."""
    import idaes_batch as ib
    from idaes_batch.results.wording import changes_sentence

    plant, _ = _read_plant(plant_file, orders_file)
    _check_outputs([plant_file, solution_file, orders_file], new_plant_file, json_file)
    answer = ib.promise(plant, ib.read_solution(solution_file, plant), **options)
    if answer.time is None:
        click.echo(" ".join(answer.solution.messages))
        sys.exit(EXIT_NO_SCHEDULE)
    what = f"{options['amount']:g} {plant.measures.amount} of {options['material']}"
    click.echo(f"{what} can be promised for {plant.when(answer.time)}. {changes_sentence(answer.solution)}")
    if new_plant_file:
        ib.write_plant(answer.plant, new_plant_file)
    if json_file:
        answer.solution.write_json(json_file)


@main.command()
@click.argument("name", required=False)
@_command
def example(name: str | None) -> None:
    """List the bundled plants, or print one."""
    import idaes_batch as ib
    from idaes_batch.examples import example_path, example_paths

    if name is not None:
        click.echo(example_path(name).read_text(encoding="utf-8"), nl=False)
        return
    for key, path in example_paths().items():
        click.echo(f"{key:26}{ib.read_plant(path).name}")


@main.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@_ORDERS
@_command
def convert(source: str, target: str, orders_file: str | None) -> None:
    """Convert a plant between .toml and .xlsx."""
    import idaes_batch as ib

    plant, _ = _read_plant(source, orders_file)
    _check_outputs([source, orders_file], target)
    ib.write_plant(plant, target)


@main.command()
@click.argument("plant_file", metavar="PLANT")
@click.option(
    "--vary", multiple=True, required=True, metavar="KEY=V1,V2,...", help="A key and its values. May be repeated."
)
@click.option("--workers", type=int, metavar="N", help="Local cases at a time. Default: half the cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run the cases on this Dask cluster.")
@click.option("--time-limit", type=float, default=60, show_default=True, metavar="S", help="Wall time for each case.")
@click.option(
    "--gap", type=float, default=1e-4, show_default=True, metavar="G", help="Relative gap that counts as optimal."
)
@click.option("--csv", metavar="OUT", help="Write the table, anew after each case.")
@click.option(
    "--plot", "plot_file", metavar="OUT.png", help="Draw the objective against the first key: .png, .svg or .pdf."
)
@_command
def sweep(plant_file: str, vary: tuple[str, ...], scheduler: str | None, plot_file: str | None, **options: Any) -> None:
    """Solve a plant for every combination of the given values. Ctrl-C keeps the cases that are done."""
    import idaes_batch as ib
    from idaes_batch.backends.interrupts import on_termination
    from idaes_batch.cli.display import print_sweep
    from idaes_batch.cli.sweeping import dask_executor, parse_vary
    from idaes_batch.files import write_file
    from idaes_batch.reports.plots.image import picture

    plant, values = ib.read_plant(plant_file), parse_vary(vary)
    _check_outputs([plant_file], options["csv"], plot_file)
    kind = os.path.splitext(plot_file or "")[1][1:].lower()
    if plot_file and kind not in ("png", "svg", "pdf"):
        raise InputError(f"{plot_file}: give the plot a name that ends in .png, .svg or .pdf.")
    if scheduler and options["workers"] is not None:
        raise InputError("Give either --workers or --scheduler, not both.")

    def progress(table: Any) -> None:
        click.echo(f"{(table['status'] != 'not run').sum()} of {len(table)} cases done", err=True)

    with dask_executor(scheduler) as (executor, _), on_termination(signal.default_int_handler):
        table = ib.sweep(plant, values, executor=executor, progress=progress, **options)
    print_sweep(table)
    if plot_file:
        write_file(plot_file, picture(ib.plot_sweep(table), kind))
    if table["objective"].isna().all():
        sys.exit(EXIT_NO_SCHEDULE)

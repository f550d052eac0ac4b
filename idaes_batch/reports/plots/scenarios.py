"""Each scenario's result, beside what other designs would give."""

from itertools import accumulate
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from idaes_batch.reports.plots.style import BLUE, COLOURS, FAINT, INK, VERMILION, axes, legend_beside, plain, title
from idaes_batch.results.alternatives import Alternative
from idaes_batch.results.scenario_wording import missing_text, probability_text
from idaes_batch.results.scenarios import Comparison
from idaes_batch.results.wording import number, objective_measure

_MOST_NAMED = 30
_STRIP = 0.065
_MISSING_MARKERS = {"no schedule": "x", "none found": "$?$"}


def plot_scenarios(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """The worst is at the top. Too many to name are spread by their probability, which gives the curve of risk."""
    plant, cases = comparison.plant, comparison.worst_first()
    is_named = len(cases) <= _MOST_NAMED
    ax = axes(ax, 9, max(1.2 + 0.3 * len(cases), 2.8) if is_named else 5)
    if is_named:
        rows, size = [float(k) for k in range(len(cases))], 8.0
        ax.set_yticks(rows, [f"{plain(case.name)} ({probability_text(case.probability)})" for case in cases])
        ax.set_ylim(len(cases) - 0.5, -0.5)
    else:
        rows, size = list(accumulate(case.probability for case in cases)), 4.0
        ax.set(ylim=(1.03, -0.03), ylabel=f"Probability of this or worse ({len(cases)} scenarios)")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    values = [case.objective for case in cases]
    label = "this design" if comparison.is_proven else "this design, not proven best"
    handles: list[Any] = ax.plot(values, rows, "o", color=BLUE, markersize=0.8 * size, label=label, zorder=4)
    expected = comparison.expected([case.objective for case in comparison.cases])
    handles.append(
        ax.axvline(expected, color=BLUE, linestyle="--", linewidth=1, label=f"expected: {number(expected, 6)}")
    )
    likeliest = f"design for {plain(comparison.likeliest.name, 20)} alone"
    series = (
        ("its own design", [case.own_design for case in cases], COLOURS[2], "D", 0.045),
        (likeliest, [case.likeliest_design for case in cases], VERMILION, "s", 0.02),
    )
    # What has no schedule stands in a strip at the bad end of the axis.
    bad_end = 0.0 if plant.objective == "profit" else 1.0
    if any(other and other.objective is None for _, others, *_ in series for other in others):
        ax.add_artist(
            Rectangle((bad_end - _STRIP, 0), 2 * _STRIP, 1, transform=ax.transAxes, color="#EEEEEE", zorder=0)
        )
    for label, others, colour, marker, edge in series:
        known = [(row, other) for row, other in zip(rows, others, strict=True) if other]
        place = abs(bad_end - edge)
        handles += _draw_others(ax, known, label, place, {"color": colour, "marker": marker, "markersize": size})
    if any(o and o.objective is not None and o.status != "optimal" for _, others, *_ in series for o in others):
        look: dict[str, Any] = {"linestyle": "", "marker": "s", "color": INK, "markerfacecolor": "white"}
        handles.append(Line2D([], [], label="hollow: not proven best", **look))
    measure = plain(objective_measure(plant))
    ax.set_xlabel(plant.objective.capitalize() + f" ({measure})" * bool(measure))
    ax.margins(x=0.1)
    ax.grid(axis="y", color=FAINT)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    title(ax, plant)
    legend_beside(ax, handles)
    return ax


def _draw_others(
    ax: Axes, others: list[tuple[float, Alternative]], label: str, place: float, look: dict[str, Any]
) -> list[Line2D]:
    """Returns the keys for the legend."""
    look, keys = {"linestyle": "", **look}, list[Line2D]()
    found = [(other.objective, row, other.status) for row, other in others if other.objective is not None]
    for is_proven in (True, False):
        if points := [(x, y) for x, y, status in found if (status == "optimal") == is_proven]:
            ax.plot(*zip(*points, strict=True), markerfacecolor=look["color"] if is_proven else "none", **look)
    keys += [Line2D([], [], label=label, **look)] if found else []
    for text, marker in _MISSING_MARKERS.items():
        if rows := [row for row, other in others if other.objective is None and missing_text(other) == text]:
            style: dict[str, Any] = look | {
                "marker": marker,
                "label": f"{label}: {text}",
                "transform": ax.get_yaxis_transform(),
            }
            keys += ax.plot([place] * len(rows), rows, **style)
    return keys

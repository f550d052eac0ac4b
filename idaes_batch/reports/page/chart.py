"""The report's Gantt chart, in Plotly, with hover and zoom."""

from collections import defaultdict
from html import escape
from typing import Any

import plotly.graph_objects as go

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.style import BAR_HEIGHTS, OTHER_BARS, shortened, task_styles
from idaes_batch.results.timeline import Bar, bars, chart_end
from idaes_batch.results.wording import number


def gantt_html(plant: Plant, schedule: Schedule) -> str:
    """A fragment that holds the library too."""
    rows = {item.name: row for row, item in enumerate(schedule.equipment)}
    groups: dict[tuple[str, str], list[Bar]] = defaultdict(list)
    for bar in (bar for bar in bars(plant, schedule) if bar.item in rows):
        groups[bar.kind, bar.name if bar.kind == "batch" else ""].append(bar)
    figure, styles = go.Figure(), task_styles(plant)
    for (kind, task), own in groups.items():
        look = {"facecolor": styles[task].colour, "hatch": styles[task].hatch} if task else OTHER_BARS[kind]
        pattern = {
            "shape": look.get("hatch", "")[:1],
            "fillmode": "overlay",
            "fgcolor": "#333",
            "size": 6,
            "solidity": 0.15,
        }
        figure.add_bar(
            name=_text(task or kind),
            legendrank=list(styles).index(task) if task else len(styles),
            orientation="h",
            y=[rows[bar.item] for bar in own],
            base=[bar.start for bar in own],
            x=[bar.end - bar.start for bar in own],
            width=BAR_HEIGHTS[kind],
            marker={"color": look["facecolor"], "pattern": pattern, "line": {"color": "#333", "width": 0.6}},
            text=[_label(bar, len(schedule.batches) > 40) for bar in own],
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            insidetextfont={"color": styles[task].ink if task else "black"},
            hovertext=[_hover(plant, bar) for bar in own],
            hoverinfo="text",
        )
    figure.update_layout(_layout(plant, schedule))
    config = {
        "displaylogo": False,
        "responsive": True,
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "sendChartToCloud"],
    }
    return str(figure.to_html(full_html=False, include_plotlyjs=True, div_id="gantt", config=config))


def _layout(plant: Plant, schedule: Schedule) -> dict[str, Any]:
    labels = [
        f"{_text(name)}<br>({number(size, 4)} {_text(plant.measures.amount)})" for name, size in schedule.equipment
    ]
    rows = {"tickvals": list(range(len(labels))), "ticktext": labels, "range": [max(len(labels), 1) - 0.45, -0.55]}
    return {
        "template": "none",
        "barmode": "overlay",
        "height": 150 + 50 * max(len(labels), 2),
        "margin": {"l": 10, "r": 10, "t": 30, "b": 50},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "uniformtext": {"mode": "hide", "minsize": 10},
        "showlegend": True,
        "xaxis": {"title": f"Time ({_text(plant.measures.time)})", "range": [0, chart_end(plant, schedule)]},
        "yaxis": {
            **rows,
            "fixedrange": True,
            "automargin": True,
            "showgrid": False,
            "zeroline": False,
            "ticklabelstandoff": 6,
        },
    }


def _text(name: str, most: int = 32) -> str:
    """Plotly reads tags in its labels."""
    return escape(shortened(name, most), quote=False)


def _label(bar: Bar, is_crowded: bool) -> str:
    if bar.kind != "batch":
        return _text(bar.name) if bar.kind == "storage" else ""
    return number(bar.amount, 3) if is_crowded else f"{_text(bar.name)}<br>{number(bar.amount, 3)}"


def _hover(plant: Plant, bar: Bar) -> str:
    what = bar.name if bar.kind == "batch" else f"{bar.kind} {bar.name}".strip()
    lines = [f"{what} in {bar.item}", f"{number(bar.start, 5)} to {number(bar.end, 5)} {plant.measures.time}"]
    lines += [f"{number(bar.amount, 5)} {plant.measures.amount}"] if bar.amount else []
    return "<br>".join(_text(line, 200) for line in lines)

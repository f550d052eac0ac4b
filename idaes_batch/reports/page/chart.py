"""The report's Gantt chart, in Plotly, with hover and zoom."""

from html import escape
from typing import Any

import plotly.graph_objects as go

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.colouring import Colouring, Stripe
from idaes_batch.reports.plots.style import BAR_HEIGHTS, MOST_TALL_ROWS, OTHER_BARS, Swatch, shortened
from idaes_batch.results.timeline import Bar, bars, chart_end
from idaes_batch.results.tracing import Served
from idaes_batch.results.wording import listed, number


def gantt_html(
    plant: Plant, schedule: Schedule, served: list[Served], colourings: dict[str, Colouring], first: str
) -> str:
    """A fragment that holds the library too. A trace's ``meta`` names its colouring; ``customdata`` has its batches."""
    rows = {item.name: row for row, item in enumerate(schedule.equipment)}
    shown = [bar for bar in bars(plant, schedule) if bar.item in rows]
    outline = 0.6 if max(map(len, schedule.by_unit().values()), default=0) <= 60 else 0.25
    figure = go.Figure()

    def add(parts: list[tuple[Bar, Stripe]], swatch: Swatch, has_legend: bool = True, **keys: Any) -> None:
        pattern = {"shape": swatch.hatch[:1], "fillmode": "overlay", "fgcolor": "#333", "size": 6, "solidity": 0.15}
        # Without a legend, only the label names a bar.
        is_crowded = has_legend and len(schedule.batches) > 40
        figure.add_bar(
            orientation="h",
            y=[rows[bar.item] for bar, _ in parts],
            base=[bar.start for bar, _ in parts],
            x=[bar.end - bar.start for bar, _ in parts],
            offset=[stripe.top for _, stripe in parts],
            width=[stripe.height for _, stripe in parts],
            customdata=[bar.batch for bar, _ in parts],
            marker={"color": swatch.colour, "pattern": pattern, "line": {"color": "#333", "width": outline}},
            unselected={"marker": {"opacity": 0.12}},
            text=[_label(bar, is_crowded) if s.height > BAR_HEIGHTS[bar.kind] / 2 else "" for bar, s in parts],
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            insidetextfont={"color": swatch.ink},
            hovertext=[_hover(plant, bar, served) for bar, _ in parts],
            hoverinfo="text",
            **keys,
        )

    def add_kind(kind: str) -> None:
        look, height = OTHER_BARS[kind], BAR_HEIGHTS[kind]
        if parts := [(bar, Stripe(kind, -height / 2, height)) for bar in shown if bar.kind == kind]:
            add(parts, Swatch(look["facecolor"], look.get("hatch", "")), name=kind, legendrank=2)

    # A changeover may lie on top of downtime.
    add_kind("downtime")
    for by, colouring in colourings.items():
        for (label, swatch), parts in _by_swatch(shown, colouring).items():
            keys = {"name": _text(label), "showlegend": bool(label), "meta": by, "visible": by == first}
            add(parts, swatch, colouring.fits_legend, legendrank=1, **keys)
    for kind in ("holding", "changeover", "storage"):
        add_kind(kind)
    figure.update_layout(_layout(plant, schedule))
    config = {
        "displaylogo": False,
        "responsive": True,
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "sendChartToCloud"],
    }
    return str(figure.to_html(full_html=False, include_plotlyjs=True, div_id="gantt", config=config))


def _by_swatch(shown: list[Bar], colouring: Colouring) -> dict[tuple[str, Swatch], list[tuple[Bar, Stripe]]]:
    """Names outside the legend share a trace with those of their colour, since each trace slows the chart."""
    groups = {key: (colouring.legend.get(key, ""), swatch) for key, swatch in colouring.swatches.items()}
    parts: dict[tuple[str, Swatch], list[tuple[Bar, Stripe]]] = {group: [] for group in groups.values()}
    for bar in shown:
        for stripe in colouring.stripes(bar.batch) if bar.kind == "batch" and bar.batch is not None else ():
            parts[groups[stripe.key]].append((bar, stripe))
    return parts


def _layout(plant: Plant, schedule: Schedule) -> dict[str, Any]:
    row_height, gap = (50, "<br>") if len(schedule.equipment) <= MOST_TALL_ROWS else (22, " ")
    labels = [
        f"{_text(name)}{gap}({number(size, 4)} {_text(plant.measures.amount)})" for name, size in schedule.equipment
    ]
    rows = {"tickvals": list(range(len(labels))), "ticktext": labels, "range": [max(len(labels), 1) - 0.45, -0.55]}
    return {
        "template": "none",
        "barmode": "overlay",
        "height": 150 + row_height * max(len(labels), 2),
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


def _hover(plant: Plant, bar: Bar, served: list[Served]) -> str:
    what = bar.name if bar.kind == "batch" else f"{bar.kind} {bar.name}".strip()
    lines = [f"{what} in {bar.item}", f"{number(bar.start, 5)} to {number(bar.end, 5)} {plant.measures.time}"]
    lines += [f"{number(bar.amount, 5)} {plant.measures.amount}"] if bar.amount else []
    if bar.batch is not None:
        products, orders = served[bar.batch]
        shares = [f"{name} ({share:.0%})" if len(products) > 1 else name for name, share in products.items()]
        lines += [f"for {listed(shares, 4) or 'no product'}"]
        lines += [f"{'orders' if len(orders) > 1 else 'order'} {listed(orders, 8)}"] if orders else []
    return "<br>".join(_text(line, 200) for line in lines)

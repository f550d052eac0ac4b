"""The report's Gantt chart, in Plotly, with hover and zoom."""

from typing import Any

from idaes_batch.reports.page.drawing import chart_html, label_text, on_axis, time_axis
from idaes_batch.reports.plots.colouring import Colouring, Stripe
from idaes_batch.reports.plots.style import (
    BAR_HEIGHTS,
    BAR_TOPS,
    MARKS,
    MOST_TALL_ROWS,
    OTHER_BARS,
    SEAM_LABEL,
    Swatch,
)
from idaes_batch.results.moments import report_clock
from idaes_batch.results.timeline import Bar, bars, chart_end, charted
from idaes_batch.results.tracing import Served
from idaes_batch.results.wording import listed, number, period, size_text
from idaes_batch.results.year import Run
from idaes_batch.verification.replay import Replay


def gantt_html(run: Run, served: list[Served], colourings: dict[str, Colouring], first: str, div_id: str) -> str:
    """A trace's ``meta`` names its colouring; ``customdata`` has its batches."""
    replay, schedule = run.replay, run.replay.schedule
    rows = {item.name: row for row, item in enumerate(charted(replay))}
    shown = [bar for bar in bars(replay) if bar.item in rows]
    outline = 0.6 if max(map(len, schedule.by_unit().values()), default=0) <= 60 else 0.25
    traces, clock = list[dict[str, Any]](), report_clock(replay.plant)

    def add_trace(**keys: Any) -> None:
        traces.append(keys)

    # On an axis of dates, a length is in milliseconds.
    scale = 1000 * clock.seconds if clock else 1.0

    def add(parts: list[tuple[Bar, Stripe]], swatch: Swatch, has_legend: bool = True, **keys: Any) -> None:
        kind = parts[0][0].kind if parts else "batch"
        line = 0 if kind in ("closed", "pause") else 2 if kind == "portion" else outline
        edge = swatch.colour if kind == "portion" else "#333"
        pattern = {"shape": swatch.hatch[:1], "fillmode": "overlay", "fgcolor": "#333", "size": 6, "solidity": 0.15}
        # Without a legend, only the label names a bar.
        is_crowded = has_legend and len(schedule.batches) > 40
        add_trace(
            type="bar",
            orientation="h",
            y=[rows[bar.item] for bar, _ in parts],
            base=[on_axis(replay.plant, bar.start) for bar, _ in parts],
            x=[scale * (bar.end - bar.start) for bar, _ in parts],
            offset=[stripe.top for _, stripe in parts],
            width=[stripe.height for _, stripe in parts],
            customdata=[bar.batch for bar, _ in parts],
            marker={"color": swatch.colour, "pattern": pattern, "line": {"color": edge, "width": line}},
            unselected={"marker": {"opacity": 1 if kind == "closed" else 0.12}},
            text=[_label(bar, is_crowded) if s.height > BAR_HEIGHTS[bar.kind] / 2 else "" for bar, s in parts],
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            insidetextfont={"color": swatch.ink},
            hovertext=[_hover(replay, bar, served) for bar, _ in parts],
            hoverinfo="text",
            **keys,
        )

    def add_kind(kind: str) -> None:
        look, height = OTHER_BARS[kind], BAR_HEIGHTS[kind]
        if parts := [(bar, Stripe(kind, BAR_TOPS[kind], height)) for bar in shown if bar.kind == kind]:
            add(parts, Swatch(look["facecolor"], look.get("hatch", "")), name=kind, legendrank=2)

    # Others may lie on top of these.
    add_kind("closed")
    add_kind("downtime")
    for by, colouring in colourings.items():
        for (label, swatch), parts in _by_swatch(shown, colouring).items():
            keys = {"name": label_text(label), "showlegend": bool(label), "meta": by, "visible": by == first}
            add(parts, swatch, colouring.fits_legend, legendrank=1, **keys)
    for kind in ("pause", "holding", "fill", "portion", "handing over", "drain", "changeover", "storage"):
        add_kind(kind)
    for note, (label, _, symbol) in MARKS.items():
        if marked := [bar for bar in shown if bar.note == note]:
            add_trace(
                type="scatter",
                x=[on_axis(replay.plant, (bar.start + bar.end) / 2) for bar in marked],
                y=[rows[bar.item] - BAR_HEIGHTS["batch"] / 2 for bar in marked],
                mode="markers",
                marker={"symbol": symbol, "size": 11, "color": "#222", "line": {"color": "white", "width": 1}},
                hoverinfo="skip",
                name=label,
                legendrank=3,
            )
    if cut := sorted({rows[bar.item] for bar in shown if bar.whole}):
        add_trace(
            type="scatter",
            x=[0, replay.span] * len(cut),
            y=[row for row in cut for _ in range(2)],
            mode="markers",
            marker={"symbol": "triangle-right", "size": 12, "color": "white", "line": {"color": "#333", "width": 1}},
            cliponaxis=False,
            hoverinfo="skip",
            name=SEAM_LABEL,
            legendrank=3,
        )
    return chart_html(traces, _layout(replay), div_id)


def _by_swatch(shown: list[Bar], colouring: Colouring) -> dict[tuple[str, Swatch], list[tuple[Bar, Stripe]]]:
    """Names outside the legend share a trace with those of their colour, since each trace slows the chart."""
    groups = {key: (colouring.legend.get(key, ""), swatch) for key, swatch in colouring.swatches.items()}
    parts: dict[tuple[str, Swatch], list[tuple[Bar, Stripe]]] = {group: [] for group in groups.values()}
    for bar in shown:
        for stripe in colouring.stripes(bar.batch) if bar.kind == "batch" and bar.batch is not None else ():
            parts[groups[stripe.key]].append((bar, stripe))
    return parts


def _layout(replay: Replay) -> dict[str, Any]:
    plant, schedule = replay.plant, replay.schedule
    row_height, gap = (50, "<br>") if len(schedule.equipment) <= MOST_TALL_ROWS else (22, " ")
    labels = [f"{label_text(name)}{gap}({label_text(size_text(plant, name, size))})" for name, size in charted(replay)]
    rows = {"tickvals": list(range(len(labels))), "ticktext": labels, "range": [max(len(labels), 1) - 0.45, -0.55]}
    return {
        "barmode": "overlay",
        "height": 150 + row_height * max(len(labels), 2),
        "margin": {"l": 10, "r": 10, "t": 30, "b": 50},
        "uniformtext": {"mode": "hide", "minsize": 10},
        "showlegend": True,
        "xaxis": time_axis(replay.plant, chart_end(replay)),
        "yaxis": {
            **rows,
            "fixedrange": True,
            "automargin": True,
            "showgrid": False,
            "zeroline": False,
            "ticklabelstandoff": 10 if replay.cycle else 6,
        },
    }


def _label(bar: Bar, is_crowded: bool) -> str:
    if bar.kind != "batch":
        return label_text(bar.name) if bar.kind == "storage" else ""
    return number(bar.amount, 3) if is_crowded else f"{label_text(bar.name)}<br>{number(bar.amount, 3)}"


def _hover(replay: Replay, bar: Bar, served: list[Served]) -> str:
    plant, (start, end) = replay.plant, bar.whole or (bar.start, bar.end)
    what = bar.name if bar.kind == "batch" else f"{bar.kind} {bar.name}".strip()
    if bar.kind == "batch" and bar.batch is not None and not replay.cycle:
        start, end = replay.schedule.batches[bar.batch][3:5]
    lines = [f"{what} in {bar.item}", period(plant, start, end), *filter(None, [bar.note])]
    lines += [f"ends at {number(end - replay.span, 5)} {plant.measures.time} in the next turn"] if bar.whole else []
    lines += [f"{number(bar.amount, 5)} {plant.measures.amount}"] if bar.amount else []
    if bar.batch is not None:
        filled = bar.amount * replay.units[bar.item].tasks[bar.name].size_factor
        lines += [f"fills {number(filled, 5)} {plant.size_measure(bar.item)}"] if filled != bar.amount else []
        products, orders = served[bar.batch]
        shares = [f"{name} ({share:.0%})" if len(products) > 1 else name for name, share in products.items()]
        lines += [f"for {listed(shares, 4) or 'no product'}"]
        lines += (
            [f"{'orders' if len(orders) > 1 else 'order'} {listed([plant.order_name(k) for k in orders], 8)}"]
            if orders
            else []
        )
    return "<br>".join(label_text(line, 200) for line in lines)

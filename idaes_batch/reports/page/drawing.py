"""What the page's Plotly charts share. They are plain dicts, since Plotly's own objects are slow to build."""

from datetime import datetime
from html import escape
from typing import Any

import plotly.io

from idaes_batch.plant.data import Plant
from idaes_batch.reports.plots.style import shortened
from idaes_batch.results.moments import moment, report_clock

_CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "sendChartToCloud"],
}


def chart_html(traces: list[dict[str, Any]], layout: dict[str, Any], div_id: str) -> str:
    """Without the library, which a page holds once."""
    figure = {"data": traces, "layout": {"font": {"family": "system-ui, sans-serif", "size": 12}, **layout}}
    return str(
        plotly.io.to_html(figure, _CONFIG, full_html=False, include_plotlyjs=False, validate=False, div_id=div_id)
    )


def time_axis(plant: Plant, end: float) -> dict[str, Any]:
    axis = {"range": [on_axis(plant, 0), on_axis(plant, end)]}
    if not report_clock(plant):
        return axis | {"title": {"text": f"Time ({label_text(plant.measures.time)})"}}
    day = 86_400_000
    formats = [
        {"dtickrange": [None, day - 1], "value": "%H:%M\n%a %-d %b %Y"},
        {"dtickrange": [day, None], "value": "%a %-d %b\n%Y"},
    ]
    return axis | {"type": "date", "tickformatstops": formats, "ticks": "outside"}


def on_axis(plant: Plant, time: float) -> float | str:
    """Dates are given as text, since Plotly would read a number in the reader's time zone."""
    shown = moment(plant, time)
    return shown.isoformat(" ") if isinstance(shown, datetime) else shown


def label_text(name: str, most: int = 32) -> str:
    """Plotly reads tags in its labels."""
    return escape(shortened(name, most), quote=False)

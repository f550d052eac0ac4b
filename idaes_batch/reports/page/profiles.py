"""Stock and utility use in Plotly. The reader's browser draws them, so a page can hold those of many scenarios."""

import math
from typing import Any

from idaes_batch.plant.data import Plant
from idaes_batch.reports.page.drawing import chart_html, label_text, on_axis, time_axis
from idaes_batch.reports.plots.profiles import Profile
from idaes_batch.reports.plots.style import BLUE, GREEN, OTHER_BARS, VERMILION

_ROW_PIXELS = 170


def profiles_html(plant: Plant, profiles: list[Profile], note: str, quantity: str, limit: str, div_id: str) -> str:
    """A panel for each profile."""
    columns = 1 if len(profiles) <= 2 else 2 if len(profiles) <= 12 else 3
    rows, traces = math.ceil(len(profiles) / columns), list[dict[str, Any]]()
    has_limits = any(profile.limits[0] < math.inf for profile in profiles)
    keys = [quantity, note, f"Dashed: {limit}" * has_limits, "Grey: closed" * any(p.closed for p in profiles)]
    keys += [
        "Dotted: safety stock" * any(p.safety_stock for p in profiles),
        "Orange: price" * any(p.prices for p in profiles),
    ]
    layout: dict[str, Any] = {
        "grid": {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.12, "ygap": 0.45},
        "height": 60 + _ROW_PIXELS * rows,
        "margin": {"l": 50, "r": 20, "t": 55, "b": 50},
        "title": {"text": label_text(". ".join(filter(None, keys)), 200), "x": 0, "y": 1, "yanchor": "top"},
        "showlegend": False,
        "annotations": [],
        "shapes": [],
    }
    layout["title"] |= {"font": {"size": 13, "color": "#555"}, "pad": {"t": 6}}
    for k, profile in enumerate(profiles, 1):
        suffix = str(k) if k > 1 else ""
        x, y = f"x{suffix}", f"y{suffix}"
        line = {"x": [on_axis(plant, t) for t in profile.times], "xaxis": x, "yaxis": y, "mode": "lines"}
        area = {"line": {"color": BLUE}, "fill": "tozeroy", "fillcolor": "rgba(0,114,178,0.15)"}
        traces.append(line | area | {"y": profile.values, "hoverinfo": "x+y"})
        if profile.limits[0] < math.inf:
            traces.append(line | {"y": profile.limits, "name": limit, "line": {"color": VERMILION, "dash": "dash"}})
        if profile.safety_stock:
            floor = {"y": [profile.safety_stock] * len(profile.times), "line": {"color": GREEN, "dash": "dot"}}
            traces.append(line | floor | {"name": "safety stock"})
        if profile.prices:
            traces.insert(0, line | _price_trace(plant, profile))
        untitled = {"title": {"text": ""}} if k + columns <= len(profiles) else {}
        layout[f"xaxis{suffix}"] = time_axis(plant, profile.end) | untitled
        layout[f"yaxis{suffix}"] = {"range": [0, profile.top()], "fixedrange": True, "automargin": True}
        heading = {"text": label_text(profile.name, 100), "showarrow": False, "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append(heading | {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1})
        shade = {"type": "rect", "layer": "below", "fillcolor": OTHER_BARS["closed"]["facecolor"], "line": {"width": 0}}
        shade |= {"xref": x, "yref": f"{y} domain", "y0": 0, "y1": 1}
        layout["shapes"] += [
            shade | {"x0": on_axis(plant, since), "x1": on_axis(plant, min(to, profile.end))}
            for since, to in profile.closed
        ]
    return chart_html(traces, layout, div_id)


def _price_trace(plant: Plant, profile: Profile) -> dict[str, Any]:
    """Scaled to its panel. The hover tells the price itself."""
    times, prices = profile.price_line()
    scale = profile.top() / (1.1 * max(prices) or 1)
    return {
        "x": [on_axis(plant, time) for time in times],
        "y": [scale * price for price in prices],
        "hovertext": [f"price {price:.4g}" for price in prices],
        "hoverinfo": "x+text",
        "line": {"width": 0},
        "fill": "tozeroy",
        "fillcolor": "rgba(230,159,0,0.3)",
    }

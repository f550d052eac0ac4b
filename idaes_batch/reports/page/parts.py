"""Tables and pictures as the templates take them."""

import base64
from typing import Any

import pandas as pd

from idaes_batch.reports.plots.image import picture


def table(frame: pd.DataFrame, **headings: str) -> tuple[list[str], list[list[Any]]]:
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return [headings.get(column, column.replace("_", " ").capitalize()) for column in frame.columns], rows


def figure(ax: Any) -> dict[str, Any]:
    """A picture may shrink to ``least`` pixels in width. Below that its text is too small, so it scrolls."""
    source = "data:image/svg+xml;base64," + base64.b64encode(picture(ax, "svg")).decode()
    return {"source": source, "least": round(60 * ax.figure.get_figwidth())}


def cost_table(parts: dict[str, float]) -> tuple[list[str], list[list[Any]]]:
    return ["Part", "Cost"], [*([part, cost] for part, cost in parts.items() if cost), ["total", sum(parts.values())]]

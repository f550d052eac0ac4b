"""A plot as the bytes of a picture."""

import io
import warnings
from typing import Any

import matplotlib.pyplot as plt


def picture(ax: Any, kind: str) -> bytes:
    """Closes the figure, so that a notebook does not show it a second time."""
    content = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            # In an SVG the viewer's fonts draw the text, so names in any script show.
            with plt.rc_context({"svg.fonttype": "none"}):
                ax.figure.savefig(content, format=kind, dpi=110)
    finally:
        plt.close(ax.figure)
    return content.getvalue()

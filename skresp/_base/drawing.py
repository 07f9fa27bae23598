"""What the displays and the command line's pictures share."""

from typing import Any

import numpy as np

PER_MINUTE = "per minute"


def literal(text: Any) -> str:
    """Make text from a user's file show as it is, and not as a formula."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def shade(ax: Any, spans: Any, color: str, label: str) -> None:
    """Tint the full height between each start and end, in order. Spans that overlap are joined."""
    spans = np.reshape(spans, (-1, 2))
    if len(spans):
        apart = spans[1:, 0] > spans[:-1, 1]
        starts, ends = spans[np.append(True, apart), 0], spans[np.append(apart, True), 1]
        style = {"color": color, "alpha": 0.25, "linewidth": 0, "label": label}
        bars = np.column_stack([starts, ends - starts])
        limits = ax.dataLim.frozen()
        ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), **style)
        ax.dataLim.set(limits)

"""The README's picture."""

from common import DOCS, Data
from default import mae, recordings_of, scored, unseen
from matplotlib.figure import Figure

from skresp import estimate
from skresp.plotting import RateDisplay
from skresp.preprocessing import rates_from_breaths


def draw(data: Data) -> None:
    """Draw the MARSH recording with the median error, using weights that left out that cohort."""
    ranked = sorted(recordings_of(data, "marsh", "ppg"), key=lambda r: mae(scored([r])))
    r = ranked[len(ranked) // 2]
    rates = estimate(r.signal, r.fs, method=unseen(r), window=16, step=8)
    reference = rates_from_breaths(r.breaths, rates["start"], window=16)
    figure = Figure((9, 3.4), dpi=90, layout="constrained")
    RateDisplay.from_predictions(rates, reference=reference, ax=figure.subplots())
    if not data.quick:
        figure.savefig(DOCS / "rate.png")

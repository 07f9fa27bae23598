import numpy as np
import pytest

from skresp import estimate_breaths, make_method
from skresp.default import BreathingWaveform
from skresp.metrics import match_breaths
from skresp.rate import SpectralPeak

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "kind", "least"),
    [
        ("bidmc", "ppg", 0.92),
        ("bidmc", "resp", 0.98),
        ("marsh", "ppg", 0.85),
        ("marsh", "ecg", 0.95),
    ],
)
def test_f1_on_unseen_cohorts(people, name, kind, least):
    scores = []
    for r in (r for r in people(name, kind) if r.third):
        method = make_method("breathnet", kind=kind, weights=r.weights)
        # The annotators marked the maxima, also where the impedance is upside down.
        breaths = estimate_breaths(r.signal, r.fs, method=method, invert=False)
        scores.append(match_breaths(r.breaths, breaths).f1)
    assert np.mean(scores) > least


def test_the_pauses_of_the_manoeuvres(people, data_home):
    measured = []
    for r in people("manoeuvres", "resp"):
        table = estimate_breaths(r.signal, r.fs, kind="resp")
        for start, end in np.load(data_home / "manoeuvres" / f"{r.name}.npz")["pauses"]:
            if end - start > 7.99:
                before = table[table["time"] < (start + end) / 2]
                measured.append(before["pause"].iloc[-1] - (end - start))
        if r.name in ("normal", "shallow", "hyper"):
            assert table["pause"].max() < 3
    assert len(measured) == 8
    assert np.abs(measured).max() < 2


def test_a_paper_gains_from_the_waveform(people, bidmc):
    rows = np.flatnonzero(
        np.isin(bidmc.record, [r.name for r in people("bidmc", "ppg") if r.third == 1])
    )[::3]
    X, y = bidmc.X[rows], bidmc.y[rows]
    waves = BreathingWaveform(fs=bidmc.fs, weights="without-bidmc").transform(X)
    published = make_method("digital-filter", bidmc.fs).predict(X)
    behind = SpectralPeak((6, 45)).predict(waves)
    assert np.abs(behind - y).mean() < 0.6 * np.abs(published - y).mean()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import interpolate

from skresp._signal.axes import leading_axes
from skresp._signal.runs import Runs
from skresp._signal.spline import places, runs_on_grid
from skresp._signal.vertices import vertex

ROWS = st.lists(st.lists(st.integers(-5, 5), max_size=15), min_size=1, max_size=5)


@given(ROWS, st.floats(0, 1), st.integers(0, 4))
def test_rows_laid_end_to_end_are_treated_as_if_alone(rows, level, reach):
    runs, values = Runs([len(row) for row in rows]), np.concatenate(rows, dtype=float)
    expected = [np.quantile(row, level) if row else np.nan for row in rows]
    assert_allclose(runs.quantile(values, level), expected, atol=1e-12)
    for row, run in zip(rows, runs.slices, strict=True):
        size = min(2 * reach + 1, len(row))
        firsts = (np.arange(len(row)) - reach).clip(0, len(row) - size)
        medians = [np.median(row[i : i + size]) for i in firsts]
        assert_allclose(runs.running_median(values, reach)[run], medians)
        steps = np.diff(row).tolist()
        assert_allclose(runs.differences(values)[run], (steps[:1] or [np.nan] * len(row)) + steps)


@pytest.mark.parametrize("unit", [0.01, 1, 1e6])
def test_long_and_short_splines_match_scipy(unit):
    rng, runs = np.random.default_rng(0), Runs([2, 3, 17, 3000])
    times = np.concatenate([unit * rng.uniform(0.7, 1.3, n).cumsum() for n in runs.counts])
    values, grid = rng.standard_normal((2, len(times))), unit * np.arange(0, 3100, 0.4)
    for ours, run in zip(runs_on_grid(runs, times, values, grid, True), runs.slices, strict=True):
        spline = interpolate.CubicSpline(times[run], values[:, run], axis=1, bc_type="natural")
        assert_allclose(ours, spline(grid.clip(times[run][0], times[run][-1])), atol=1e-9)


@pytest.mark.parametrize("level", [0.02, 0.5, 0.98])
def test_quantiles_of_long_rows_with_ties_and_order(level):
    noise = np.random.default_rng(0).standard_normal(5000)
    rows = [noise, noise.round(), np.sort(noise), -np.sort(noise), 0 * noise, abs(np.sort(noise))]
    found = Runs([5000] * 6).quantile(np.concatenate(rows), level)
    assert_allclose(found, np.quantile(rows, level, axis=1), atol=1e-12)


def test_a_nan_spoils_no_median_beyond_its_reach():
    values = np.random.default_rng(0).standard_normal(40)
    spoiled = np.where(np.arange(40) == 10, np.nan, values)
    expected = Runs([40]).running_median(values, 3)[14:]
    assert_allclose(Runs([40]).running_median(spoiled, 3)[14:], expected)


def test_places_among_beats_are_those_of_numpy():
    rng, runs = np.random.default_rng(0), Runs([2, 9, 60])
    times = np.concatenate([1 + rng.uniform(0.1, 2, n).cumsum() for n in runs.counts])
    grid = np.arange(0, 70, 0.25)
    for ours, run in zip(places(runs, times, grid), runs.slices, strict=True):
        assert_allclose(ours, np.interp(grid, times[run], np.arange(run.stop - run.start)))


@pytest.mark.parametrize("unit", [1e-40, 1, 1e40])
@pytest.mark.parametrize("values", [[5, 3, 1], [1, 0.999, 0.998], [1, 1e-5, 1e-6], [2], []])
def test_leading_axes_are_those_that_built_the_matrix(values, unit):
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((16, 16)))[0].T[: len(values)]
    found, expected = leading_axes(unit * (axes.T * values)[None] @ axes)[0], np.zeros((2, 16))
    for row, axis in zip(expected, axes, strict=False):
        row[:] = axis * np.sign(axis[abs(axis).argmax()])
    assert_allclose(found, expected, atol=1e-8)


def test_the_vertex_of_a_parabola_and_of_a_line():
    turns = np.array([-0.5, 0.1, 0.37])
    assert_allclose(vertex(*(3 - 2 * (x - turns) ** 2 for x in (-1, 0, 1))), turns)
    assert vertex(1.0, 2.0, 3.0) == 0

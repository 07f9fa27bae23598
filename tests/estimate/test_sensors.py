import io

import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from skresp import estimate, estimate_breaths
from skresp.datasets import make_recording


def made(kind="ppg", **options):
    return make_recording(
        kind, **{"duration": 64, "fs": 100, "rate": 14, "random_state": 0} | options
    ).signal


def run(capsys, *arguments):
    code, out, err = main([str(argument) for argument in arguments]), *capsys.readouterr()
    return code, pd.read_csv(io.StringIO(out)) if out else None, err


def save(path, **columns):
    n = len(next(iter(columns.values())))
    pd.DataFrame({"time": np.arange(n) / 100, **columns}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("method", ["auto", "fusion"])
def test_axes_and_colours_in_any_layout(method):
    axes = made("scg", three_axes=True)
    turned = Rotation.from_euler("xyz", [1, 2, 3]).as_matrix() @ axes
    first, second = (estimate(x, 100, kind="scg", method=method)["rate"] for x in (axes, turned.T))
    assert_allclose(first, second, atol=0.1)
    noise = np.random.default_rng(0).standard_normal(6400)
    colours = pd.DataFrame(
        {"t": np.arange(6400) / 100, "r": noise, "g": 9 - made(), "b": made() + 0.1 * noise}
    )
    assert_allclose([first, estimate(colours, 100, method=method)["rate"]], 14, atol=0.4)


@pytest.mark.parametrize("duration", [15, 30])
def test_a_short_recording_is_one_window(duration):
    table = estimate(made("ecg", duration=duration), 100, kind="ecg")
    assert_allclose(table[["start", "end", "rate"]], [[0, duration, 14]], atol=0.5)


def test_the_end_is_scored_by_default():
    signal = made(duration=60, rate=(12, 24), profile="step")
    table, whole = estimate(signal, 100, tail=False), estimate(signal, 100)
    pd.testing.assert_frame_equal(whole[:1], table)
    assert_allclose(whole.iloc[1, :3].astype(float), [32, 60, 24], atol=0.5)
    assert (table.attrs["unscored"], whole.attrs["unscored"]) == (28, 0)


@pytest.mark.filterwarnings("ignore:No window contains")
@pytest.mark.parametrize(("true", "given"), [("resp", "ppg"), ("ecg", "ppg"), ("ppg", "resp")])
@pytest.mark.parametrize("function", [estimate, estimate_breaths])
def test_another_kind_is_warned_of(true, given, function):
    with pytest.warns(UserWarning, match=f"kind='{true}'"):
        function(made(true), 100, kind=given)


def test_windows_are_not_wavelengths():
    rows = [made(heart_rate=rate, random_state=rate) for rate in (60, 71, 85)]
    with pytest.raises(ValueError, match="one subject"):
        estimate(rows, 100)


def test_clock_time_keeps_its_zone():
    index = pd.date_range("2024-03-31 01:59:40", periods=6400, freq="10ms", tz="Europe/Paris")
    table = estimate(pd.Series(made(), index), clock=True)
    assert list(table["start_time"]) == list(index[[0, 3200]])
    with pytest.raises(ValueError, match="date and time"):
        estimate(made(), 100, clock=True)


@pytest.mark.parametrize(
    ("columns", "options", "said"),
    [
        ({"belt": made("resp")}, [], "--kind resp), inferred from its name"),
        ({"A1": made("resp")}, [], "--kind resp), inferred from its waveform"),
        ({"pleth": made(), "II": made("ecg")}, ["--channel", "pleth,II"], "--kind ecg"),
        ({"a": made(), "b": made("ecg")}, ["--channel", "a,b", "--kind", "ppg,ecg"], ""),
        (dict(zip("xyz", made("scg", three_axes=True), strict=True)), ["--kind", "scg"], ""),
        (
            {f"acc_{i}": x for i, x in enumerate(made("scg", three_axes=True))},
            ["--channel", "acc_0,acc_1,acc_2"],
            "--kind scg",
        ),
    ],
)
def test_kinds_and_channels_on_the_command_line(capsys, tmp_path, columns, options, said):
    code, table, err = run(capsys, "estimate", save(tmp_path / "a.csv", **columns), *options)
    assert (code, said in err, "warning" in err) == (0, True, False)
    assert_allclose(table["rate"], 14, atol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_with_one_bad_file(capsys, tmp_path, jobs):
    for rate in (10, 20):
        save(tmp_path / f"{rate}.csv", ppg=made(rate=rate))
    (tmp_path / "15.csv").write_text("nothing here")
    code, table, err = run(capsys, "estimate", tmp_path, "--jobs", jobs)
    assert (code, err.count("error"), table.columns[0]) == (1, 1, "file")
    assert_allclose(table.groupby("file")["rate"].mean(), [10, 20], atol=0.3)
    assert "15.csv" in err

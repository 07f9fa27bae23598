"""Beat intervals, in every way of running."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

from skresp import StreamEstimator, estimate, estimate_breaths, list_methods, make_method
from skresp.datasets import make_recording
from skresp.extraction import IntervalSeries
from skresp.model_selection import compare
from skresp.spectral import MorletScalogram


def beats_of(rate=14, duration=200, **options):
    made = make_recording("resp", duration=duration, fs=10, rate=rate, random_state=0, **options)
    return made.beats - made.beats[0]


BEATS = beats_of((10, 20))
TIMES, SECONDS = BEATS[1:], np.diff(BEATS)
START = pd.Timestamp("2024-03-01 10:00", tz="UTC")


@pytest.fixture(scope="module")
def plain():
    return estimate(SECONDS, kind="ibi")


def test_a_sweep_is_followed(plain):
    assert_allclose(plain["rate"], 10 + 10 * (plain["start"] + 16) / 200, atol=0.5)
    assert (plain["confidence"] > 0.9).all()


@pytest.mark.parametrize(
    "given",
    [
        np.rint(1000 * SECONDS).astype(int),
        SECONDS.tolist(),
        SECONDS[:, np.newaxis],
        pd.Series(SECONDS, np.arange(len(SECONDS)) + 7),
        (TIMES, SECONDS),
        (1000 * BEATS[:-1], 1000 * SECONDS),
        np.column_stack([SECONDS, TIMES + 1.7e9]),
        np.array([TIMES, 1000 * SECONDS]),
        pd.Series(SECONDS, TIMES),
        pd.Series(SECONDS, START + pd.to_timedelta(TIMES, "s")),
        pd.DataFrame({"rr": 1000 * SECONDS, "time": START + pd.to_timedelta(np.ceil(TIMES), "s")}),
    ],
    ids=range(11),
)
def test_every_form_gives_the_same_rates(given, plain):
    pd.testing.assert_frame_equal(estimate(given, kind="ibi"), plain, atol=0.05)


def test_a_series_that_is_evenly_sampled_already(plain):
    grid = np.arange(0, TIMES[-1], 0.5)
    series = 1000 * np.interp(grid, TIMES, SECONDS)
    for table in (estimate(series, 2, kind="ibi"), estimate((grid, series), kind="ibi")):
        assert_allclose(table["rate"][:6], plain["rate"], atol=0.3)


def test_the_clock_is_that_of_the_beats():
    given = pd.Series(SECONDS, START + pd.to_timedelta(TIMES, "s"))
    first = estimate(given, kind="ibi", clock=True)["start_time"][0]
    assert abs(first - START) < pd.Timedelta("1ms")


@pytest.mark.parametrize("form", ["times", "coarse times", "one long interval"])
def test_a_gap_costs_only_its_own_window(form, plain):
    kept = (TIMES < 66) | (TIMES > 94)
    given = {
        "times": (TIMES[kept], SECONDS[kept]),
        "coarse times": (np.ceil(TIMES[kept]), SECONDS[kept]),
        "one long interval": np.diff(TIMES[kept], prepend=0),
    }[form]
    table = estimate(given, kind="ibi")
    assert table["status"].tolist() == ["ok", "ok", "missing", "ok", "ok", "ok"]
    assert_allclose(table["rate"].drop(2), plain["rate"].drop(2), atol=0.4)


@pytest.mark.parametrize("fault", ["missed", "false", "ectopic"])
def test_faulty_beats_are_mended(fault):
    faulty = np.arange(20, len(BEATS) - 5, 31)
    beats = {
        "missed": np.delete(BEATS, faulty),
        "false": np.sort([*BEATS, *(BEATS[faulty] + np.linspace(0.1, 0.7, len(faulty)))]),
        "ectopic": BEATS - 0.25 * np.isin(np.arange(len(BEATS)), faulty),
    }[fault]
    true, mended, unmended = (
        IntervalSeries(repair=repair).transform([np.diff(times)])
        for times, repair in ((BEATS, False), (beats, True), (beats, False))
    )
    assert abs(mended - true).max() < 0.07 < 0.2 < abs(unmended - true).max()


@pytest.mark.parametrize("rate", [5, 12, 25])
def test_deep_breathing_is_no_fault(rate):
    intervals = np.diff(beats_of(rate, fm=0.15, irregularity=0.1))
    series = (IntervalSeries(repair=repair).transform([intervals]) for repair in (True, False))
    assert_allclose(*series)


def test_atrial_fibrillation_is_named():
    intervals = np.diff(beats_of(fibrillation=0.2))
    table = estimate(intervals, kind="ibi")
    with pytest.warns(UserWarning, match="atrial fibrillation"):
        assert estimate_breaths(intervals, kind="ibi").empty
    for rows in (table, StreamEstimator(kind="ibi").update(intervals)):
        assert set(rows["status"]) == {"irregular rhythm"}
        assert rows["rate"].isna().all()


def test_a_rhythm_without_breathing_is_not_trusted():
    jittering = 0.8 + 0.003 * np.random.default_rng(0).standard_normal(400)
    assert estimate(jittering, kind="ibi")["confidence"].max() < 0.7
    assert set(estimate(np.full(100, 800), kind="ibi")["status"]) == {"flat"}


def test_each_breath_is_found():
    breaths = estimate_breaths(1000 * np.diff(beats_of(12)), kind="ibi")
    assert len(breaths) == pytest.approx(40, abs=1.5)
    assert breaths["duration"].median() == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("method", ["auto", "fusion"])
def test_a_stream_does_not_depend_on_its_chunks(timed, method, plain):
    given = np.column_stack([TIMES, SECONDS]) if timed else 1000 * SECONDS
    tables = []
    for n_chunks in (1, 17, len(given)):
        stream = StreamEstimator(kind="ibi", method=method)
        rows = [stream.update(chunk) for chunk in np.array_split(given, n_chunks)]
        tables.append(pd.concat([table for table in rows if len(table)], ignore_index=True))
        pd.testing.assert_frame_equal(tables[-1], tables[0], check_exact=True)
    assert_allclose(tables[0]["rate"], plain["rate"], atol=1)


RAGGED = [np.diff(beats_of(rate, duration)) for rate, duration in ((9, 40), (14, 200), (21, 64))]


@pytest.mark.parametrize(
    "method",
    [
        make_method("breathnet", kind="ibi"),
        make_method("fusion", kind="ibi"),
        make_pipeline(IntervalSeries(), make_method("peak-interval")),
        make_pipeline(IntervalSeries(), make_method("morlet", spectralpeak__rate_range=(5, 30))),
    ],
    ids=range(4),
)
def test_rows_of_any_lengths_are_independent(method):
    rates = method.predict(RAGGED)
    assert_allclose(rates, [9, 14, 21], atol=0.8)
    assert_allclose(rates, [method.predict([row])[0] for row in RAGGED], atol=1e-6)
    assert_allclose(method.predict(pd.DataFrame(map(pd.Series, RAGGED))), rates)
    assert_allclose(cross_val_predict(method, RAGGED, rates, cv=3), rates, atol=1e-6)


def test_a_map_of_unequal_rows_is_padded():
    maps = make_pipeline(IntervalSeries(), MorletScalogram()).transform(RAGGED)
    assert_allclose(maps["row_duration"], [row.sum() for row in RAGGED], atol=1)
    assert maps[0].sel(time=slice(45, None)).isnull().all()


@pytest.mark.parametrize("name", ["hgt", "digital-filter", "wsst-peak", "root-music", "pretrained"])
def test_named_methods_take_the_series(name):
    assert name in list_methods()
    assert_allclose(estimate(RAGGED[1], kind="ibi", method=name)["rate"], 14, atol=1.5)


@pytest.mark.parametrize("whole", [False, True])
def test_compare(whole):
    rates = [9, 12, 15, 18, 21, 24]
    X = [1000 * np.diff(beats_of(rate, 66, heart_rate=60 + rate)) for rate in rates]
    y = (
        [pd.DataFrame({"start": [0, 32], "end": [32, 64], "rate": r}) for r in rates]
        if whole
        else rates
    )
    table = compare(["breathnet", "fusion", "peak-interval"], X, y, groups=rates, kind="ibi", cv=2)
    assert (table["mae"].drop("constant") < 0.5).all()
    assert (table["coverage"] == 1).all()


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        (TIMES, {}, "numpy.diff"),
        (60 / SECONDS, {}, "heart rates"),
        (SECONDS.repeat(50), {}, "sample-and-hold"),
        ([], {}, "no beat intervals"),
        (SECONDS, {"fs": 1000}, "Omit fs="),
        (SECONDS, {"kind": ("ppg", "ibi")}, "cannot be combined"),
        (SECONDS, {"method": make_method("breathnet")}, "made for 'ppg'"),
        (SECONDS, {"method": "smart-fusion"}, "needs the PPG waveform"),
        ((TIMES[::-1], SECONDS), {}, "do not increase"),
        (np.ones((3, 50)), {}, "2 columns"),
        (SECONDS[:9], {}, "less than one window"),
    ],
    ids=range(11),
)
def test_mistakes_are_named(given, options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(given, **{"kind": "ibi", **options})


FILES = {
    "bare.txt": "".join(f"{1000 * x:.0f}\n" for x in SECONDS),
    "named.csv": "RR (ms)\n" + "".join(f"{1000 * x:.0f}\n" for x in SECONDS),
    "timed.csv": pd.DataFrame({"time": TIMES, "ibi": SECONDS}).to_csv(index=False),
    "headless.csv": pd.DataFrame([TIMES, SECONDS]).T.to_csv(index=False, header=False),
    "comma.csv": pd.DataFrame({"Zeit": TIMES, "HR": 60 / SECONDS, "RR": SECONDS}).to_csv(
        index=False, sep=";", decimal=","
    ),
    "polar.txt": "Phone timestamp;RR-interval [ms]\n"
    + "".join(
        f"{START + pd.Timedelta(seconds=np.ceil(t)):%Y-%m-%dT%H:%M:%S.000};{1000 * x:.0f}\n"
        for t, x in zip(TIMES, SECONDS, strict=True)
    ),
    "IBI.csv": "1709287200.000000, IBI\n"
    + "".join(f"{t:.6f},{x:.6f}\n" for t, x in zip(TIMES, SECONDS, strict=True)),
}


@pytest.mark.parametrize("name", FILES)
def test_files(name, plain, tmp_path):
    (tmp_path / name).write_text(FILES[name])
    pd.testing.assert_frame_equal(estimate(tmp_path / name, kind="ibi"), plain, atol=0.05)
    kind = ["--kind", "ibi"] * (name in ("bare.txt", "headless.csv"))  # the others' names tell
    assert (
        main(["estimate", str(tmp_path / name), *kind, "--output", str(tmp_path / "out.csv")]) == 0
    )
    assert_allclose(pd.read_csv(tmp_path / "out.csv")["rate"], plain["rate"], atol=0.05)


def test_an_e4s_zipped_session(plain, tmp_path):
    with zipfile.ZipFile(tmp_path / "session.zip", "w") as archive:
        archive.writestr("BVP.csv", "1709287200.00\n64.0\n" + "0.5\n" * 99)
        archive.writestr("IBI.csv", FILES["IBI.csv"])
    pd.testing.assert_frame_equal(estimate(tmp_path / "session.zip", kind="ibi"), plain, atol=0.05)


def test_the_command_line(tmp_path, capsys):
    file = tmp_path / "named.csv"
    file.write_text(FILES["named.csv"])
    for command in ("estimate", "breaths"):
        assert main([command, str(file), "--plot", str(tmp_path / f"{command}.png")]) == 0
    assert (
        main(
            [
                "estimate",
                str(file),
                "--rate-range",
                "30",
                "60",
                "--min-confidence",
                "0",
                "--output",
                str(tmp_path / "out.csv"),
            ]
        )
        == 0
    )
    assert pd.read_csv(tmp_path / "out.csv").eval("rate >= 30 and confidence < 0.5").all()
    file.write_text(FILES["bare.txt"])
    assert main(["estimate", str(file)]) == 1
    assert "--kind ibi on the command line" in capsys.readouterr().err


def test_an_e4s_intervals_keep_the_clock_of_its_session(data_home):
    table = estimate(data_home / "exports" / "empatica_e4_IBI.csv", kind="ibi", clock=True)
    assert table["start_time"][0] == pd.Timestamp(1644226061, unit="s", tz="UTC")
    assert table["status"][:2].tolist() == ["missing", "unclear"]  # its first beat comes at 35 s

"""Two devices have two clocks."""

import re

import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose

import skresp
from skresp.datasets import load_study, make_recording
from skresp.model_selection import compare

NAMES = {"files": "*_watch.npz", "reference": "*_lab.csv"}


def write(folder, name, rate, lab, duration=480, **options):
    ppg = make_recording(rate=rate, fs=25, duration=duration, random_state=1, **options)
    np.savez(folder / f"{name}_watch.npz", ppg=ppg.signal, fs=25)
    pd.DataFrame(lab(ppg)).to_csv(folder / f"{name}_lab.csv", index=False)
    return ppg


CHANGING = (9, 20, 12, 24, 10, 17, 8, 22, 14)
FORMS = {
    "marks": lambda r, lag: {"time": r.breaths + lag},
    "rates": lambda r, lag: {"time": r.time[::25] + lag, "rate": r.rate[::25].round()},
    "a belt": lambda r, lag: {
        "time": r.time + lag,
        "belt": np.cos(2 * np.pi * np.interp(r.time, r.breaths, np.arange(len(r.breaths)))),
    },
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("lag", [-110, -12, 37])
def test_a_lag_is_found_and_corrected(form, lag, tmp_path):
    ppg = write(tmp_path, "a", CHANGING, lambda r: FORMS[form](r, lag))
    data = load_study(tmp_path, **NAMES)
    assert data.lags["a_watch.npz"] == pytest.approx(lag, abs=2)
    assert data.alignment["drift"].tolist() == [0]
    true = [ppg.rate[(ppg.time // 32) == start // 32].mean() for start in data.y[0]["start"]]
    assert len(true) >= 14
    assert np.abs(data.y[0]["rate"] - true).mean() < 0.4


def test_only_a_lagging_file_is_moved_and_none_without_align(tmp_path):
    write(tmp_path, "a", CHANGING, lambda r: {"time": r.breaths + 30})
    write(tmp_path, "b", CHANGING, lambda r: {"time": r.breaths})
    aligned, data = (load_study(tmp_path, **NAMES, align=align) for align in (True, False))
    assert aligned.lags.tolist() == [pytest.approx(30, abs=1), 0]
    pd.testing.assert_frame_equal(aligned.y[1], data.y[1])
    assert data.lags.tolist() == [0, 0]
    assert data.alignment["finding"].tolist() == ["found", "in step"]


def test_a_delay_is_part_of_the_lag(tmp_path):
    write(tmp_path, "a", CHANGING, lambda r: {"time": r.breaths + 30})
    assert load_study(tmp_path, **NAMES, delay=30).lags.tolist() == [30]
    assert_allclose(load_study(tmp_path, **NAMES, delay=10).lags, 30, atol=1)


def test_a_drift_is_found_in_a_long_recording(tmp_path):
    write(tmp_path, "a", CHANGING * 4, lambda r: {"time": 1.01 * r.breaths - 20}, duration=2400)
    lag, drift, _ = load_study(tmp_path, **NAMES).alignment.iloc[0]
    assert (lag, drift) == (pytest.approx(-20, abs=2), pytest.approx(36, abs=4))


@pytest.mark.parametrize(("duration", "why"), [(480, "too steady"), (130, "too short")])
def test_breathing_that_cannot_show_a_lag_is_left_alone(duration, why, tmp_path):
    write(tmp_path, "a", 15, lambda r: {"time": r.breaths + 30}, duration, irregularity=0)
    data = load_study(tmp_path, **NAMES)
    assert data.lags.tolist() == [0]
    assert why in data.alignment["finding"].item()


def test_a_device_without_a_waveform_is_scored_aligned_and_unaligned(tmp_path):
    for name in "ab":
        ppg = write(tmp_path, name, CHANGING, lambda r: {"time": r.breaths + 25})
        (tmp_path / f"{name}_watch.npz").unlink()
        pd.DataFrame(FORMS["rates"](ppg, 0)).to_csv(tmp_path / f"{name}_own.csv", index=False)
    aligned, plain = (
        load_study(tmp_path, reference="*_lab.csv", device="*_own.csv", align=align)
        for align in (True, False)
    )
    assert_allclose(aligned.lags, 25, atol=2)
    assert "device_rate_unaligned" not in plain.y[0]
    expected = compare([], plain.X, plain.y, groups=plain.groups)["mae"]["device"]
    table = compare([], aligned.X, aligned.y, groups=aligned.groups)
    assert table["mae"]["device"] < 0.5 < 2 < expected
    assert table["mae"]["device (unaligned)"] == pytest.approx(expected, rel=0.1)
    assert (table["coverage"] == 1).all()


@pytest.mark.parametrize("clock", ["the recording's", "the reference's"])
def test_aligning_keeps_a_device_on_its_own_clock(clock, tmp_path):
    ppg = write(tmp_path, "a", CHANGING, lambda r: FORMS["rates"](r, 30))
    if clock == "the recording's":
        pd.DataFrame(FORMS["rates"](ppg, 0)).to_csv(tmp_path / "a_own.csv", index=False)
    device = "*_own.csv" if clock == "the recording's" else "*_lab.csv"
    data = load_study(tmp_path, **NAMES, device=device)
    assert_allclose(data.lags, 30, atol=2)
    assert_allclose(data.y[0]["device_rate"], data.y[0]["rate"], atol=0.5)


@pytest.mark.parametrize(
    ("others", "expected"), [((30, 30, 30), 30), ((30, 30, 30, 0), 0), ((30, -20, 50), 0)]
)
def test_a_short_recording_takes_the_lag_that_all_others_share(others, expected, tmp_path):
    for name, lag in zip("abcd", others, strict=False):
        write(tmp_path, name, CHANGING, lambda r, lag=lag: {"time": r.breaths + lag})
    write(tmp_path, "short", (10, 20), lambda r: {"time": r.breaths + 30}, duration=130)
    assert_allclose(load_study(tmp_path, **NAMES).lags, [*others, expected], atol=2)


def test_a_monitors_delay_is_measured(tmp_path):
    ppg = make_recording(rate=CHANGING, fs=25, duration=480, random_state=1)
    shown = np.interp(ppg.time - 20, ppg.time, ppg.rate).round()
    np.savez(tmp_path / "a.npz", ppg=ppg.signal, resp_rate=shown, fs=25)
    assert_allclose(load_study(tmp_path, "ppg", "resp_rate").lags, 20, atol=2)


def test_the_command_line_and_the_report_list_the_lags(tmp_path, capsys):
    for name, lag in {"a": 30, "b": 0}.items():
        write(tmp_path, name, CHANGING, lambda r, lag=lag: {"time": r.breaths + lag})
    given = ["--files", NAMES["files"], "--reference", NAMES["reference"], "--methods", "fusion"]
    assert main(["compare", str(tmp_path), *given, "--report", f"{tmp_path}/r.html"]) == 0
    assert re.search(
        r"aligned a_watch.npz: its reference lags by (29|30)\.", capsys.readouterr().err
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.search(r'<td>a_watch.npz</td><td class="number">(29|30)\.', page)
    assert "the same lags were used for every method" in page


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["marks", "belt"])
def test_on_marsh_aligning_undoes_offsets_and_does_nothing_else(write_marsh, held_out, reference):
    rng = np.random.default_rng(0)
    offsets = rng.uniform(10, 40, 15) * rng.choice([-1, 1], 15)
    in_step = write_marsh(15, reference=reference)
    shifted = write_marsh(15, lambda i, times: times + offsets[i], reference=reference)
    method = {"it": skresp.make_method("breathnet", weights=held_out("without-marsh"))}

    def error(data):
        return compare(method, data.X, data.y, groups=data.groups)["mae"]["it"]

    unshifted = load_study(in_step, **NAMES)
    assert (unshifted.lags == 0).all()
    plain = error(unshifted)
    assert error(load_study(shifted, **NAMES, align=False)) > plain + 1
    assert error(load_study(shifted, **NAMES)) == pytest.approx(plain, abs=0.1)

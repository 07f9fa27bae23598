"""Two devices have two clocks."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skresp
from skresp._cli import main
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
    data = load_study(tmp_path, **NAMES, align=True)
    assert data.lags["a_watch.npz"] == pytest.approx(lag, abs=2)
    assert data.alignment["drift"].tolist() == [0]
    true = [ppg.rate[(ppg.time // 32) == start // 32].mean() for start in data.y[0]["start"]]
    assert len(true) >= 14
    assert np.abs(data.y[0]["rate"] - true).mean() < 0.4


def test_a_lag_gets_a_warning_and_stays_unless_asked(tmp_path):
    write(tmp_path, "a", CHANGING, lambda r: {"time": r.breaths + 30})
    write(tmp_path, "b", CHANGING, lambda r: {"time": r.breaths})
    with pytest.warns(UserWarning, match=r"1 of 2 files.*a_watch.npz by 30 s.*--align"):
        data = load_study(tmp_path, **NAMES)
    assert data.lags.tolist() == [0, 0]
    assert data.alignment["finding"].tolist() == ["found", "in step"]


def test_a_delay_is_part_of_the_lag(tmp_path):
    write(tmp_path, "a", CHANGING, lambda r: {"time": r.breaths + 30})
    assert load_study(tmp_path, **NAMES, delay=30).lags.tolist() == [30]
    assert_allclose(load_study(tmp_path, **NAMES, delay=10, align=True).lags, 30, atol=1)


def test_a_drift_is_found_in_a_long_recording(tmp_path):
    write(tmp_path, "a", CHANGING * 4, lambda r: {"time": 1.01 * r.breaths - 20}, duration=2400)
    lag, drift, _ = load_study(tmp_path, **NAMES, align=True).alignment.iloc[0]
    assert (lag, drift) == (pytest.approx(-20, abs=2), pytest.approx(36, abs=4))


@pytest.mark.parametrize(("duration", "why"), [(480, "too steady"), (130, "too short")])
def test_breathing_that_cannot_show_a_lag_is_left_alone(duration, why, tmp_path):
    write(tmp_path, "a", 15, lambda r: {"time": r.breaths + 30}, duration, irregularity=0)
    load_study(tmp_path, **NAMES)  # with no warning
    with pytest.warns(UserWarning, match=f"{why}.*left at zero"):
        assert load_study(tmp_path, **NAMES, align=True).lags.tolist() == [0]


def test_a_device_without_a_waveform_is_aligned_by_its_rates(tmp_path):
    ppg = write(tmp_path, "a", CHANGING, lambda r: {"time": r.breaths + 25})
    (tmp_path / "a_watch.npz").unlink()
    pd.DataFrame(FORMS["rates"](ppg, 0)).to_csv(tmp_path / "a_own.csv", index=False)
    data = load_study(tmp_path, reference="*_lab.csv", device="*_own.csv", align=True)
    assert_allclose(data.lags, 25, atol=2)


def test_the_command_line_and_the_report_list_the_lags(tmp_path, capsys):
    for name, lag in {"a": 30, "b": 0}.items():
        write(tmp_path, name, CHANGING, lambda r, lag=lag: {"time": r.breaths + lag})
    given = ["--files", NAMES["files"], "--reference", NAMES["reference"], "--methods", "fusion"]
    assert (
        main(["compare", str(tmp_path), *given, "--align", "--report", f"{tmp_path}/r.html"]) == 0
    )
    assert re.search(
        r"aligned a_watch.npz: its reference lags by (29|30)\.", capsys.readouterr().err
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.search(r'<td>a_watch.npz</td><td class="number">(29|30)\.', page)
    assert "every method got the same lags" in page


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["marks", "belt"])
def test_on_marsh_aligning_undoes_offsets_and_does_nothing_else(write_marsh, held_out, reference):
    rng = np.random.default_rng(0)
    offsets = rng.uniform(10, 40, 15) * rng.choice([-1, 1], 15)
    in_step = write_marsh(15, reference=reference)
    shifted = write_marsh(15, lambda i, times: times + offsets[i], reference=reference)
    method = {"it": skresp.make_method("breathnet", weights=held_out("without_marsh"))}

    def error(data):
        return compare(method, data.X, data.y, groups=data.groups)["mae"]["it"]

    plain = error(load_study(in_step, **NAMES))  # with no warning
    with pytest.warns(UserWarning, match="--align"):
        assert error(load_study(shifted, **NAMES)) > plain + 1
    assert error(load_study(shifted, **NAMES, align=True)) == pytest.approx(plain, abs=0.1)
    assert error(load_study(in_step, **NAMES, align=True)) == pytest.approx(plain, abs=0.05)

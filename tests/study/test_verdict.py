"""One dead sensor must not decide a study."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold

import skresp
from skresp.datasets import load_study, make_cohort
from skresp.model_selection import AutoRate, OverRecordings

NAMES = {"files": "*_watch.npz", "reference": "*_lab.csv"}


def paragraphs(file):
    found = re.findall("<p>(.*?)</p>", file.read_text(encoding="utf-8"), re.DOTALL)
    return [" ".join(re.sub("<.*?>", "", each).split()) for each in found]


def simulated(home, n):
    """Write n people, of whom the first has a dead sensor."""
    for i, r in enumerate(make_cohort(n, duration=70, fs=25, random_state=0).recordings):
        np.savez(home / f"p{i}_watch.npz", ppg=r.signal * (i > 0), fs=25)
        pd.DataFrame({"time": r.breaths}).to_csv(home / f"p{i}_lab.csv", index=False)
    return load_study(home, **NAMES)


def test_the_report_opens_with_a_verdict_in_short_sentences(tmp_path):
    methods = {"fusion": "fusion", "twin": "fusion"}
    table = skresp.write_report(simulated(tmp_path, 10), tmp_path / "r.html", methods)
    first = paragraphs(tmp_path / "r.html")[0]
    assert first.startswith("The best method is fusion. ")
    assert max(len(sentence.split()) for sentence in first.split(". ")) <= 20
    # It wins for nine subjects of nine, and there are two tests.
    assert table["p_holm"]["constant"] == pytest.approx(2 * 2 / 2**9)
    for part in (
        f"{table['mae']['fusion']:.2f} breaths/min",
        "90% of the windows",
        f"better than the constant baseline, whose MAE is {table['mae']['constant']:.2f}",
        "(p = 0.008)",
        "does not differ significantly from that of the runner-up, twin",
        "Most methods had a coverage below 50% on p0_watch.npz",
    ):
        assert part in first


def test_a_study_that_is_too_small_or_that_the_constant_wins_says_so(tmp_path):
    wrong = skresp.make_method("fusion", spectralfusion__rate_range=(45, 60))
    grid = {"estimator__spectralfusion__rate_range": [(45, 60), (50, 60)]}
    search = GridSearchCV(OverRecordings(wrong), grid, cv=GroupKFold(2))
    skresp.write_report(simulated(tmp_path, 4), tmp_path / "r.html", {"tuned": search}, cv=2)
    first, second = paragraphs(tmp_path / "r.html")[:2]
    assert first.startswith("No method beats the constant baseline")
    assert "fewer than 6 subjects" in second
    assert "95% CI" not in first
    assert "<td>2</td><td>(45, 60)</td>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_report_counts_a_recording_without_any_reference_window(tmp_path):
    simulated(tmp_path, 3)
    pd.DataFrame({"time": range(70), "rate": 255}).to_csv(tmp_path / "p1_lab.csv", index=False)
    with pytest.warns(UserWarning, match="p1_watch.npz is left out"):
        study = load_study(tmp_path, **NAMES)
    skresp.write_report(study, page := tmp_path / "r.html", [])
    text = " ".join(paragraphs(page))
    assert "1 more could not be used" in text
    assert "A further 1 recording could not be used" in text
    assert "<td>p1_watch.npz</td><td>No window has a reference.</td>" in page.read_text("utf-8")


def test_a_report_replaces_only_an_earlier_report(tmp_path):
    study, page = simulated(tmp_path, 3), tmp_path / "r.html"
    page.write_text(own := "<!doctype html><p>The analysis used skresp 0.3.0</p>")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        skresp.write_report(study, page, [])
    assert page.read_text() == own
    skresp.write_report(study, page, [], overwrite=True)
    skresp.write_report(study, page, [])
    assert paragraphs(page)[0] == "Only the constant baseline was scored."
    (link := tmp_path / "link.html").symlink_to("p1_lab.csv")
    with pytest.raises(FileExistsError, match="overwrite the input"):
        skresp.write_report(study, link, [], overwrite=True)


def test_autorate_is_not_misled_by_a_dead_sensor(tmp_path, recwarn):
    data = simulated(tmp_path, 6)
    search = AutoRate(n_trials=3, cv=3, progress=False).fit(data.X, data.y, groups=data.groups)
    table = skresp.model_selection.compare(["breathnet"], data.X, data.y, groups=data.groups, cv=3)
    assert search.best_params_ == {"surrogate": "breathnet"}
    assert -search.best_score_ == pytest.approx(table["mae_filled"]["breathnet"])
    assert search.results_["coverage"]["the default"] == pytest.approx(5 / 6)
    assert not [warning for warning in recwarn if "loses to a constant" in str(warning.message)]


@pytest.mark.slow
def test_on_marsh_the_default_wins_in_spite_of_a_dead_sensor(write_marsh, held_out, tmp_path):
    data = load_study(write_marsh(6, dead=[2]), **NAMES)
    default = skresp.make_method("breathnet", weights=held_out("without-marsh"))
    methods = {"default": default, "hgt": "hgt", "fusion": "fusion"}
    table = skresp.write_report(data, tmp_path / "r.html", methods)
    assert list(table.index) == ["default", "fusion", "constant", "hgt"]
    assert table["mae_charged"].idxmax() != "hgt"
    assert f"had a coverage below 50% on {data.files[2]}" in paragraphs(tmp_path / "r.html")[0]

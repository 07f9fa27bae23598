import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skresp import estimate, make_method
from skresp.datasets import make_cohort
from skresp.model_selection import compare

MADE = [
    make_cohort(1, duration=130 + 40 * i, fs=50, random_state=i).recordings[0] for i in range(6)
]
X, GROUPS = [r.signal for r in MADE], ["a", "a", "b", "b", "c", "c"]
TABLES = [r.windows.drop(index=1) for r in MADE]  # with a hole


@pytest.mark.parametrize("smooth", [True, False])
def test_each_method_runs_as_in_estimate(smooth):
    names = ["breathnet", "fusion", "digital-filter"]
    options = {"groups": GROUPS, "fs": 50, "smooth": smooth, "return_predictions": True}
    table, predictions = compare(names, X, TABLES, **options)
    assert (table["n"] == sum(map(len, TABLES))).all()
    for (name, i), part in predictions.query("method in @names").groupby(["method", "recording"]):
        expected = estimate(
            X[i], 50, method=name, smooth=smooth, min_confidence=0, tail=False
        ).drop(index=1)
        assert_allclose(
            part[["start", "y_pred", "confidence"]], expected[["start", "rate", "confidence"]]
        )
        assert_allclose(part["y_true"], TABLES[i]["rate"])


@pytest.mark.slow
def test_trained_methods_see_only_other_subjects():
    learned = make_method("learned", learnedfusion__n_estimators=3, learnedfusion__cv=None)
    options = {"groups": GROUPS, "fs": 50, "return_predictions": True}
    table, predictions = compare({"learned": learned}, X, TABLES, n_jobs=2, **options)
    assert table["mae"]["learned"] < 1
    others = pd.concat(TABLES[2:])["rate"].median()
    assert_allclose(predictions.query("method == 'constant' and subject == 'a'")["y_pred"], others)


def test_the_kind_is_inferred_or_checked():
    made = make_cohort(3, kind="ecg", duration=64, random_state=0).recordings
    X, tables, options = [r.signal for r in made], [r.windows for r in made], {"fs": made[0].fs}
    X[0] = np.zeros_like(X[0])  # a dead sensor
    _, fitted = compare(["fusion"], X, tables, return_estimators=True, **options)
    assert fitted["fusion"][0][0].kind == "ecg"
    with pytest.raises(ValueError, match="looks like an ECG"):
        compare([make_method("fusion", kind="ppg")], X[1:], tables[1:], **options)


def test_windows_may_start_anywhere():
    tables = [pd.DataFrame({"start": [50.5, 3.0], "end": [70.5, 23.0]}) for _ in MADE]
    for table, r in zip(tables, MADE, strict=True):
        table["rate"] = np.interp(table["start"] + 10, r.time, r.rate)
    assert (
        compare(["breathnet", "fusion"], X, tables, groups=GROUPS, fs=50)["mae"][:2] < 1.2
    ).all()


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (TABLES[:5], "5 tables"),
        ([t.drop(columns="end") for t in TABLES], "start, end and rate"),
        ([t.assign(start=t["start"] * 50, end=t["start"] * 50 + 32) for t in TABLES], "in seconds"),
        ([t.assign(end=t["end"] - t.index) for t in TABLES], "one length"),
        ([t.assign(rate=t["rate"] / 60) for t in TABLES], "like Hz"),
    ],
    ids=range(5),
)
def test_mistakes_are_named(tables, cause):
    with pytest.raises(ValueError, match=cause):
        compare(["fusion"], X, tables, groups=GROUPS, fs=50)

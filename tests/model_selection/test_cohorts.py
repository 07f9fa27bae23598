"""compare on data sets: cohorts, breakdowns, and methods that are not skresp's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from skresp import estimate, make_method
from skresp.datasets import load_study, make_cohort, make_dataset, make_recording
from skresp.extraction import SignalQuality
from skresp.io import save_model
from skresp.model_selection import compare

A = make_cohort(3, duration=96, fs=50, heart_rate=70, random_state=0)
B = make_cohort(2, duration=64, fs=25, heart_rate=90, random_state=1)
COHORTS = {"b": B, "a": A}
TRUTH = pd.concat([r.windows.assign(recording=r.name) for r in A.recordings])


def rows_of(method, data, *y, **options):
    table, predictions = compare({"it": method}, data, *y, return_predictions=True, **options)
    return table, predictions.query("method == 'it'").sort_values("window")


class Spread(RegressorMixin, BaseEstimator):
    """Takes plain windows of one length, and answers the training maximum with a confidence."""

    def fit(self, X, y):
        self.n_times_, self.rate_ = X.shape[1], y.max()
        return self

    def predict(self, X):
        assert X.shape[1] == self.n_times_
        return pd.DataFrame({"rate": self.rate_, "confidence": X.std(axis=1)})


def test_a_cohort_is_predicted_from_the_others():
    table, rows = rows_of(Spread(), COHORTS, leave_out="cohort", by="cohort")
    assert table.index.names == ["cohort", "method"]
    assert table.xs("it", level="method")["n_subjects"].to_dict() == {"b": 2, "a": 3}
    assert table.loc[("a", "it"), "mae"] == pytest.approx(np.abs(A.y - B.y.max()).mean())
    assert table.loc[("b", "constant"), "mae"] == pytest.approx(np.abs(B.y - np.median(A.y)).mean())
    assert rows["subject"].nunique() == 5
    assert_allclose(rows.query("cohort == 'a'")["confidence"], A.X.std(axis=1))


def test_a_training_free_method_reads_each_cohort_at_its_own_rate():
    table, rows = rows_of("fusion", COHORTS, by=["cohort", "heart_rate"])
    alone = estimate(B.recordings[0].signal, 25, kind="ppg", method="fusion", min_confidence=0)
    assert_allclose(rows["y_pred"][:2], alone["rate"])
    assert table.xs("it", level="method").index.tolist() == [("b", "80-100"), ("a", "60-80")]
    assert table.groupby("method")["context"].first().to_dict() == {"constant": "none", "it": "own"}


def test_an_oracle_has_no_error_unless_it_is_smoothed():
    rates = [12, 12, 30, 12, 12]
    belt = np.sin(2 * np.pi * np.repeat(rates, 320).cumsum() / 600)
    table = pd.DataFrame({"start": np.arange(5) * 32, "end": np.arange(1, 6) * 32, "rate": rates})
    data = make_dataset([belt, belt], 10, rates=[table, table])
    plain, median = (rows_of("root-music", data, smooth=s)[0].loc["it"] for s in (True, "median"))
    assert (plain["context"], median["context"]) == ("none", "median")
    assert_allclose([plain["mae"], median["mae"]], [0, 18 / 5], atol=0.05)


def test_rates_from_elsewhere():
    theirs = TRUTH.assign(rate=TRUTH["rate"] + 1, confidence=0.7).iloc[:0:-1]
    table, rows = rows_of(theirs, A, by="rate")
    assert_allclose(rows["y_pred"], [np.nan, *A.y[1:] + 1])
    assert rows["confidence"].dropna().tolist() == [0.7] * 8
    counts = np.histogram(A.y, [0, 8, 12, 16, 20, 25, 35])[0]
    assert table.xs("it", level="method")["n"].tolist() == counts[counts > 0].tolist()
    each_second = pd.DataFrame({"start": range(96), "end": range(1, 97), "rate": np.arange(96.0)})
    rows = rows_of(each_second.assign(recording="subject00", cohort="a"), COHORTS)[1]
    assert rows.dropna(subset="y_pred")["y_pred"].tolist() == [15.5, 47.5, 79.5]


@pytest.mark.parametrize(
    ("methods", "data", "options", "cause"),
    [
        (TRUTH, COHORTS, {}, "Several recordings are called 'subject00'"),
        (TRUTH.replace("subject01", "s1"), A, {}, "recording 's1' that the data lack"),
        (pd.concat([TRUTH, TRUTH]), A, {}, "several rows"),
        (TRUTH.drop(columns="end"), A, {}, "needs the columns"),
        ([], A, {"by": "age"}, "got 'age'"),
        ([], A, {"leave_out": "cohort"}, "dict of data sets"),
        ([], {"a": A}, {"leave_out": "cohort"}, "2 or more values"),
        ([], COHORTS, {"leave_out": "cohort", "cv": 3}, "Leave out cv"),
        ([], A, {"fs": 50}, "Leave out fs"),
        ([], {"a": A, "e": {**B, "kind": "ecg"}}, {}, "one kind"),
        ([], A.X, {}, "needs y"),
        ([], A.X, {"y": A.y, "smooth": "median"}, "whole recordings"),
    ],
    ids=range(12),
)
def test_mistakes_are_named(methods, data, options, cause):
    with pytest.raises(ValueError, match=cause):
        compare(methods, data, **options)


def test_a_manifest_reaches_the_predictions(tmp_path):
    for name in "abc":
        belt = make_recording("resp", fs=5, rate=15, random_state=0).signal
        np.savez(tmp_path / f"{name}.npz", belt=belt, fs=5)
    manifest = pd.DataFrame({"file": list("cba"), "subject": list("xxy"), "task": [2, 1, None]})
    study = load_study(tmp_path, "belt", "belt", kind="resp", subjects=manifest.assign(fold=9))
    theirs = study.y[0].assign(recording="b")
    table, rows = rows_of(theirs, study, by="task")
    assert table.xs("it", level="method")["coverage"].to_dict() == {1: 1, 2: 0, "missing": 0}
    assert rows.groupby("name")["task"].first().dropna().to_dict() == {"b.npz": 1, "c.npz": 2}
    assert (rows["fold_metadata"] == 9).all()
    study.metadata["task"] = [1, 1, 2]
    with pytest.raises(ValueError, match="Subject x has several values"):
        compare([], study, leave_out="task")


def test_a_table_may_have_other_columns_beside_the_signal():
    frame, options = pd.DataFrame(A.X).add_prefix("ppg"), {"groups": A.groups, "fs": 50}
    signal, frame = list(frame), frame.assign(age=A.y * 3, site=np.where(A.groups, "x", "y"))
    columns = make_column_transformer((SignalQuality(fs=50), signal), ("passthrough", ["age"]))
    model = make_pipeline(columns, Ridge())
    expected = cross_val_predict(model, frame, A.y, groups=A.groups, cv=GroupKFold(3))
    assert_allclose(rows_of(model, frame, A.y, **options)[1]["y_pred"], expected)
    alone = make_method("fusion", 50).predict(A.X, output="table")
    numbered = pd.DataFrame(A.X).assign(site=frame["site"])
    for X in (frame, numbered, pd.DataFrame({"site": frame["site"], "ppg": list(A.X)})):
        table, rows = rows_of("fusion", X, A.y, by="site", **options)
        assert_allclose(rows[["y_pred", "confidence"]], alone[["rate", "confidence"]])
        assert table.loc[("y", "it"), "n"] == 3


def test_a_saved_model_is_scored_as_it_is_at_its_own_rate(tmp_path):
    model = make_method("casvr", 50).fit(A.X, A.y)
    save_model(model, path := tmp_path / "mine.skresp")
    assert_allclose(rows_of(str(path), A)[1]["y_pred"], model.predict(A.X), rtol=1e-6)
    whole, windows = rows_of(path, B)[1], rows_of(path, B.X, B.y, fs=25, groups=B.groups)[1]
    assert_allclose(whole["y_pred"], windows["y_pred"], atol=0.3)
    assert set(compare([path, "auto"], B).index) == {"mine.skresp", "auto", "constant"}


def test_one_subject_can_be_scored_but_not_trained_on():
    one = {**A, "recordings": A.recordings[:1]}
    table = compare(["fusion"], one)
    assert table["mae"]["constant"] == pytest.approx(np.abs(A.y[:3] - np.median(A.y[:3])).mean())
    assert table["mae"]["fusion"] < 1
    with pytest.raises(ValueError, match="2 or more subjects"):
        compare(["casvr"], one)

"""Every file of a study is accounted for, and every signal is taken for what it is."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skresp.datasets import load_study, make_recording
from skresp.model_selection import compare

MADE = {
    kind: make_recording(kind, fs=100, duration=66, rate=12, random_state=0).signal
    for kind in ("ppg", "ecg", "resp")
}
MADE["noise"] = np.random.default_rng(0).normal(size=6600)
MARKS = "time\n" + "\n".join(map(str, make_recording(rate=12, duration=66).breaths))


def write(folder, column="value", **kinds):
    for name, kind in kinds.items():
        table = pd.DataFrame({"time": np.arange(6600) / 100, column: MADE[kind]})
        table.to_csv(folder / f"{name}.csv", index=False)
        (folder / f"{name}_lab.csv").write_text(MARKS)


@pytest.mark.parametrize("files", [None, "p*.csv"])
def test_every_file_is_used_excluded_or_ignored(files, tmp_path):
    write(tmp_path, p1="ppg", p2="ppg", p3="ppg")
    (tmp_path / "p2.csv").rename(tmp_path / "p2.CSV")
    (tmp_path / "p2_lab.csv").rename(tmp_path / "P2_Lab.CSV")
    lines = (tmp_path / "p3.csv").read_text().splitlines()
    (tmp_path / "p3.csv").write_text("\n".join(lines[:2000]))
    (tmp_path / "p4.csv").symlink_to(tmp_path / "gone.csv")
    (tmp_path / "p5.json").write_text('{"fs": 100, "ppg": [1, 2,')
    for name in ("README.md", "consent.pdf", ".DS_Store"):
        (tmp_path / name).write_text("text")
    reference = "*_lab.csv" if files is None else "p*_lab.csv"
    with pytest.warns(UserWarning, match="is left out"):
        data = load_study(tmp_path, reference=reference, files=files)
    assert data.files == ["p1.csv", "p2.CSV"]
    reasons = dict(data.excluded[["file", "reason"]].to_numpy())
    assert "less than one window" in reasons["p3.csv"]
    assert "p4.csv" in reasons
    assert ("p5.json" in reasons) == (files is None)
    references = {"p1_lab.csv", "P2_Lab.CSV", "p3_lab.csv"}
    listed = [*data.files, *reasons, *data.ignored["file"], *references]
    assert sorted(listed) == sorted(file.name for file in tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["ecg", "resp"])
def test_the_inferred_kind_reaches_the_methods(kind, tmp_path):
    write(tmp_path, a=kind, b=kind)
    data = load_study(tmp_path, reference="*_lab.csv")
    assert data.kind == kind
    inferred, given = (
        compare(["breathnet"], data.X, data.y, groups=data.groups, **options)["mae"]
        for options in ({}, {"kind": kind})
    )
    assert_allclose(inferred, given)


def test_kinds_are_never_mixed(tmp_path):
    write(tmp_path, a="ppg", b="ecg")
    with pytest.raises(ValueError, match=r"of one kind.*b\.csv has 1 channel\(s\) of kind 'ecg'"):
        load_study(tmp_path, reference="*_lab.csv")
    write(tmp_path, c="ppg")
    with pytest.warns(UserWarning, match="b.csv is left out.*'ecg', but most.*'ppg'"):
        assert load_study(tmp_path, reference="*_lab.csv").files == ["a.csv", "c.csv"]


def test_a_dead_sensor_is_no_ppg_by_default_but_stays_among_its_kind(tmp_path):
    write(tmp_path, a="noise")
    with pytest.raises(ValueError, match="kind="):
        load_study(tmp_path, reference="*_lab.csv")
    write(tmp_path, b="ecg")
    data = load_study(tmp_path, reference="*_lab.csv")
    assert (data.files, data.kind) == (["a.csv", "b.csv"], "ecg")


def test_the_reference_is_not_its_own_signal_unless_named(tmp_path):
    pd.DataFrame({"time": np.arange(6600) / 100, "belt": MADE["resp"]}).to_csv(
        tmp_path / "p1.csv", index=False
    )
    with pytest.raises(ValueError, match="no signal besides the reference 'belt'"):
        load_study(tmp_path, reference="belt")
    assert load_study(tmp_path, channel="belt", reference="belt").kind == "resp"

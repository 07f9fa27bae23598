"""No person may land in two groups."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from skresp.datasets import load_study, make_recording

BUFFER = io.BytesIO()
np.savez(BUFFER, belt=make_recording("resp", fs=4, duration=33, random_state=0).signal, fs=4)


def study(folder, **options):
    return load_study(folder, "belt", "belt", kind="resp", **options)


def groups(folder, names, **options):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / f"{name}.npz").write_bytes(BUFFER.getvalue())
    data = study(folder, **options)
    found = dict(zip(data.files, data.groups.tolist(), strict=True))
    return [found.get(f"{name}.npz") for name in names]


INFERRED = {
    "001/night1 001/night2 002/night1": "001 001 002",
    "anna_rest anna_walk bob_rest bob_walk": "anna anna bob bob",
    "rest/anna walk/anna rest/bob": "anna anna bob",
    "S1_P01 S2_P01 S1_P02 S2_P02": "P01 P01 P02 P02",
    "2024-03-01_A01 2024-03-02_A01 2024-03-01_A02": "A01 A01 A02",
    "A01_20240301T2215 A01_20240302T2230 B01_20240301T2300": "A01 A01 B01",
    "1589118121_A01 1589218121_A01 1589318121_A02": "A01 A01 A02",
    "sub-x/ses-1/sub-x_run-1 sub-x/ses-2/sub-x_run-1 sub-y/ses-1/sub-y_run-1": "sub-x sub-x sub-y",
    "P01_stroop p1_maths p2_stroop": "P01 P01 p2",
    "Anna_rest anna_walk_2 bob": "Anna Anna bob",
    "annaRest annaWalk bobRest": "anna anna bob",
    "subj01run1 subj01run2 subj02run1": "subj01 subj01 subj02",
    "slp01a slp01b slp02a slp03": "slp01 slp01 slp02 slp03",
    "s01_stroop s01_maths s02_stroop": "s01 s01 s02",
    "study2_anna_rec1 study2_anna_rec2 study2_bob_rec1": "anna anna bob",
    "patients/anna controls/bob controls/cy": "anna bob cy",
    "p1_rest p1_walk anna_rest": "p1 p1 anna",
    "müller_rest mu\u0308ller_walk möller_rest": "müller müller möller",
    "bidmc01 bidmc02": "bidmc01 bidmc02",
    "rec1 rec2": "rec1 rec2",
    "7e22a64 7f31b09": "7e22a64 7f31b09",
    "anna_night1 anna_night2": "anna anna",
    "p3_stroop p3_maths": "p3 p3",
    "anna": "anna",
}


@pytest.mark.parametrize("names", INFERRED)
def test_subjects_are_inferred_from_all_paths(names, tmp_path):
    assert groups(tmp_path, names.split()) == INFERRED[names].split()


AMBIGUOUS = {
    "anna_stroop anna_maths bob_stroop bob_maths": [0, 0, 1, 1],
    "01_01 01_02 02_01": [0, 0, 1],
    "S1_P1 S2_P1 S1_P2": [0, 0, 1],
    "anna1 anna2 bob1": [0, 0, 1],
    "oslo/anna oslo/bob rome/cy": [0, 1, 2],
    "patients/01 patients/02 controls/01": [0, 1, 2],
    "2024-03-01 2024-03-02": [0, 1],
}


@pytest.mark.parametrize("names", AMBIGUOUS)
def test_several_groupings_are_refused_and_the_true_one_is_offered(names, tmp_path):
    with pytest.raises(ValueError, match=r"(?s)more than one grouping.*--subjects") as error:
        groups(tmp_path, names.split())
    patterns = re.findall("with the pattern '(.*)'", str(error.value))
    offered = [groups(tmp_path, names.split(), subjects=pattern) for pattern in patterns]
    assert AMBIGUOUS[names] in [pd.factorize(np.array(each))[0].tolist() for each in offered]


IDS = {"01": "007", "02": "7", "03": "NA", "04": "1.10"}
ROWS = list(IDS.items())
MANIFESTS = {
    "plain.csv": "file,subject\n" + "".join(f"{f}.npz,{s}\n" for f, s in ROWS),
    "no heading.txt": "".join(f"{f}\t{s}\n" for f, s in ROWS),
    "TITLE.CSV": "Sleep study\n\nAge;Participant ID;Filename;\n"
    + "".join(f"30;{s};{f};\n" for f, s in ROWS),
    "book.xlsx": pd.DataFrame({"Subject": IDS.values(), "Recording": IDS.keys()}),
}


@pytest.mark.parametrize("name", MANIFESTS)
def test_a_manifests_ids_stay_as_typed(name, tmp_path):
    table = MANIFESTS[name]
    if isinstance(table, str):
        (tmp_path / name).write_text(table)
    else:
        table.to_excel(tmp_path / name, index=False)
    assert groups(tmp_path, list(IDS), subjects=name) == list(IDS.values())


def test_a_file_listed_for_two_subjects_is_left_out(tmp_path):
    table = pd.DataFrame({"file": ["a", "a", "b"], "subject": ["x", "y", "y"]})
    with pytest.warns(UserWarning, match="a.npz is left out.*several subjects: x, y"):
        assert groups(tmp_path, ["a", "b"], subjects=table) == [None, "y"]


def test_a_manifests_other_columns_are_metadata(tmp_path):
    table = {"File": ["a", "b", "b"], "Patient group": ["x", "y", "y"], "Patient ID": list("122")}
    table |= {"age": [30, 41, 41], "bed": ["007", "", ""], "posture": ["sit", "sit", "lie"]}
    pd.DataFrame(table).to_excel(tmp_path / "list.xlsx", index=False)
    assert groups(tmp_path, ["a", "b"], subjects="list.xlsx") == ["1", "2"]
    metadata = study(tmp_path, subjects="list.xlsx").metadata
    assert metadata.loc["a.npz"].tolist() == ["x", 30, "007", "sit"]
    assert metadata.loc["b.npz"].isna().tolist() == [False, False, True, True]


def test_a_manifest_may_list_subjects_without_files(tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-1\t10\nsub-10\tn/a\n")
    names, options = ["sub-10_rest", "sub-1_rest", "sub-1_walk"], {"subjects": "participants.tsv"}
    assert groups(tmp_path, names, **options) == ["sub-10", "sub-1", "sub-1"]
    age = study(tmp_path, **options).metadata["age"]
    assert age.dropna().to_dict() == {"sub-1_rest.npz": 10, "sub-1_walk.npz": 10}
    (tmp_path / "participants.tsv").unlink()
    metadata = study(tmp_path, subjects=r"(sub-\d+)_(?P<task>[a-z]+)").metadata
    assert sorted(metadata["task"]) == ["rest", "rest", "walk"]

"""The report and ``skresp compare``: breakdowns, agreement, acceptance and figures."""

import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from command_line import main
from sklearn.frozen import FrozenEstimator

import skresp
from skresp.datasets import make_cohort

NAMES = ["--files", "*_watch.npz", "--reference", "*_lab.csv", "--no-align"]


def text_of(html):
    return " ".join(re.sub("<.*?>", "", html).split())


def tables_of(page):
    """Return the page's tables by the heading above them."""
    sections = re.findall("<h2>(.*?)</h2>(.*?)(?=<h2>)", page, re.DOTALL)
    return {
        title: [
            [text_of(cell) for cell in re.findall("<t[dh].*?>(.*?)</t[dh]>", row)]
            for row in re.findall("<tr.*?>(.*?)</tr>", body)
        ]
        for title, body in sections
    }


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Six subjects, with a device that reads 25% high and is worn longest by the first."""
    home, rng = tmp_path_factory.mktemp("lab"), np.random.default_rng(0)
    for i, r in enumerate(make_cohort(6, duration=130, fs=25, random_state=0).recordings):
        np.savez(home / f"p{i}_watch.npz", ppg=r.signal[: 25 * (70 if i else 130)], fs=25)
        pd.DataFrame({"time": r.breaths}).to_csv(home / f"p{i}_lab.csv", index=False)
        rates = 1.25 * r.windows["rate"].to_numpy().repeat(32) + rng.normal(0, 0.5, 128)
        own = pd.DataFrame({"time": np.arange(128), "rate": rates})
        own.to_csv(home / f"p{i}_own.csv", index=False)
    manifest = pd.DataFrame({"subject": [f"p{i}" for i in range(6)], "skin": list("aaabbb")})
    manifest.to_excel(home / "manifest.xlsx", index=False)
    return home


def run(capsys, *arguments):
    status = main(["compare", *map(str, arguments)])
    out, err = capsys.readouterr()
    return pd.read_csv(io.StringIO(out)) if status == 0 else None, err


def test_a_device_comes_first_and_fails_its_limit(capsys, home, tmp_path):
    given = [home, *NAMES, "--device", "*_own.csv", "--methods", "fusion", "--limit", 3]
    outputs = ["--report", tmp_path / "r.html", "--figures", tmp_path / "figures"]
    table = run(capsys, *given, *outputs)[0].set_index("method")
    assert table["acceptance"].to_dict() == {"fusion": "pass", "device": "fail", "constant": "fail"}
    page = (tmp_path / "r.html").read_text("utf-8")
    verdict, tables = text_of(page.split("</h1>")[1].split("<h2>")[0]), tables_of(page)
    assert verdict.startswith("The device")
    assert re.search(
        "bias rises with the reference rate .* fail. The best method is fusion", verdict
    )

    device = table.loc["device"].map(lambda v: v if isinstance(v, str) else f"{v:.2f}")
    interval = f"{device['mae_low']} to {device['mae_high']}"
    assert tables["Errors"][1][:5] == ["device", "2", device["mae"], interval, device["rmse"]]
    limits, correlation = (row for row in tables["Agreement"] if row[0] == "device")
    assert limits[1::2] == device[["bias", "loa_low", "loa_high", "acceptance"]].tolist()
    assert float(device["bias"]) == pytest.approx(
        table.loc["device", ["loa_low", "loa_high"]].mean(), abs=0.01
    )
    assert correlation[1] == device["icc"]
    assert float(correlation[3]) == pytest.approx(0.25, abs=0.03)

    vectors = sorted((tmp_path / "figures").iterdir())
    assert len(vectors) == page.count("<img")
    assert all("<svg" in file.read_text("utf-8") for file in vectors)
    methods = text_of(page.split("<h2>Methods</h2>")[1])
    assert "We analysed 6 recordings" in methods
    assert not re.search(r"\*|\(s\)|\.csv| [.,]|None|nan", methods)


def test_a_manifest_gives_subgroups_and_reaches_the_predictions(capsys, home, tmp_path):
    theirs = pd.DataFrame({"Recording": [f"p{i}_watch" for i in range(6)], "start (ms)": 0})
    theirs.assign(end=32, rate=15.5).to_csv(
        tmp_path / "theirs.csv", sep=";", decimal=",", index=False
    )
    skresp.io.save_model(skresp.make_method("fusion"), tmp_path / "mine.skresp")
    methods = ["auto", "fusion", tmp_path / "mine.skresp", tmp_path / "theirs.csv"]
    given = [home, *NAMES, "--subjects", home / "manifest.xlsx", "--methods", *methods]
    table, _ = run(capsys, *given, "--by", "skin", "--predictions", tmp_path / "p.csv")
    mae = table.pivot(index="skin", columns="method", values="mae")
    assert set(mae) == {"auto", "fusion", "mine.skresp", "theirs.csv", "constant"}
    assert mae["mine.skresp"].equals(mae["fusion"])
    rows = pd.read_csv(tmp_path / "p.csv").query("method == 'theirs.csv' and start == 0")
    assert rows.set_index("file")["skin"]["p4_watch.npz"] == "b"
    expected = (rows["y_true"] - 15.5).abs().groupby(rows["skin"]).mean()
    assert mae["theirs.csv"].tolist() == pytest.approx(expected.tolist(), abs=1e-3)


def test_several_folders_are_cohorts(capsys, home, tmp_path):
    for file in home.glob("p[01]_*"):
        (tmp_path / "ward").mkdir(exist_ok=True)
        shutil.copy(file, tmp_path / "ward")
    given = [*NAMES, "--methods", "peak-interval", "--leave-out", "cohort", "--by", "cohort"]
    table, _ = run(capsys, home, tmp_path / "ward", *given, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    shown = tables_of(page)["By cohort"][1:]
    assert [row[0] for row in shown] == [home.name, "", "ward", ""]
    assert sorted(row[4] for row in shown) == sorted(f"{mae:.2f}" for mae in table["mae"])
    assert "no cohort contributed to both training and test data" in text_of(page)
    assert "in two cohorts" in run(capsys, tmp_path, tmp_path / "ward", *given)[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--figures", "f"], "Pass --report too"),
        (["--by", "colour"], "got 'colour'"),
        (["--methods", "fusoin"], "Did you mean 'fusion'"),
        (["--methods", "absent.skresp"], "absent.skresp"),
    ],
)
def test_wrong_flags_are_named(capsys, flags, cause):
    assert cause in run(capsys, "simulated", *flags)[1]


def test_the_report_names_the_held_out_weights(bidmc, tmp_path):
    chosen = bidmc.recordings[:2]
    data = skresp.datasets.make_dataset(
        [r.signal for r in chosen], bidmc.fs, rates=[r.windows for r in chosen]
    )
    _, rows = skresp.write_report(data, tmp_path / "r.html", ["auto"], return_predictions=True)
    verdict = text_of((tmp_path / "r.html").read_text("utf-8").split("<h2>")[0])
    weights = " and ".join(sorted(set(rows.query("method == 'auto'")["weights"])))
    assert (
        f"trained on 2 of these recordings. Those were scored with held-out weights ({weights})"
        in verdict
    )


def test_intervals_of_a_public_data_set_get_held_out_weights(capsys, data_home, tmp_path):
    for file in (data_home / "bidmc").rglob("bidmc*0[27][._]*"):
        copy = tmp_path / file.relative_to(data_home / "bidmc")
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(file, copy)
    err = run(capsys, tmp_path, "--kind", "ibi", "--methods", "auto")[1]
    assert "trained on 2 of these recordings, so held-out weights were used there" in err


def test_a_saved_model_on_one_subject_claims_no_cross_validation_or_test(tmp_path):
    data = make_cohort(1, duration=64, fs=25, random_state=0)
    model = FrozenEstimator(skresp.make_method("peak-interval"))
    skresp.write_report(data, tmp_path / "r.html", {"saved": model})
    page = text_of((tmp_path / "r.html").read_text("utf-8"))
    assert "saved came from a model fitted or run outside this analysis" in page
    assert "own median rate" in page
    assert not re.search("Wilcoxon|p = |cross-validation", page)

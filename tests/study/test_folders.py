import pickle
from html.parser import HTMLParser

import edfio
import joblib
import numpy as np
import pandas as pd
import pytest
from command_line import main
from numpy.testing import assert_allclose

import skresp
from skresp.datasets import load_study, make_dataset, make_recording
from skresp.model_selection import compare

RATES = {"p1_rest": 9, "p1_walk": 26, "p2_rest": 14, "p3_rest": 19}
HOSTILE = "p4 <img src=x onerror=alert(1)> $_$"


def table_of(rate, fs=50, duration=130):
    options = {"rate": rate, "fs": fs, "duration": duration, "random_state": rate}
    ppg, belt = (make_recording(kind, **options) for kind in ("ppg", "resp"))
    return pd.DataFrame({"time": ppg.time, "pleth": ppg.signal, "belt": belt.signal}), ppg.breaths


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("study")
    for name, rate in RATES.items():
        table = table_of(rate, 100 if name == "p2_rest" else 50, 100 + 2 * rate)[0]
        table.loc[(table["time"] // 32 == 1) & (name == "p1_walk"), "belt"] = np.nan
        table.to_csv(home / f"{name}.csv", index=False)
    table = table_of(12)[0]
    slow = table["belt"].to_numpy()[::5].copy()
    signals = [edfio.EdfSignal(table["pleth"].to_numpy(), 50, label="Pleth")]
    edfio.Edf([*signals, edfio.EdfSignal(slow, 10, label="Belt")]).write(home / f"{HOSTILE}.edf")
    (home / "p5_broken.edf").write_bytes(b"0" * 300)
    return home


@pytest.fixture(scope="module")
def study(folder):
    with pytest.warns(UserWarning, match="p5_broken.edf is left out"):
        return load_study(folder, channel="pleth", reference="belt")


def test_files_of_any_length_rate_and_format(study):
    assert study.groups.tolist() == ["p1", "p1", "p2", "p3", "p4"]
    assert (study.fs, [len(x) / 50 for x in study.X]) == (50, [118, 152, 128, 138, 130])
    for table, rate in zip(study.y, [*RATES.values(), 12], strict=True):
        assert_allclose(table["rate"], rate, atol=0.3)
    assert study.excluded[["file", "start"]].fillna(-1).to_numpy().tolist() == [
        ["p1_walk.csv", 32],
        ["p5_broken.edf", -1],
    ]
    assert len(pickle.dumps(study.X)) < 2000, "it must hold no samples"


@pytest.mark.slow
def test_workers_give_the_same(study):
    one, two = (
        compare(["fusion", "casvr"], study.X, study.y, groups=study.groups, n_jobs=n, cv=2)
        for n in (None, 2)
    )
    assert one["mae"]["fusion"] < 0.5
    pd.testing.assert_frame_equal(one.drop(columns="time"), two.drop(columns="time"))


@pytest.mark.slow
def test_dask_gives_the_same(study, folder):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**options, dashboard_address=None) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config("dask"),
    ):
        with pytest.warns(UserWarning, match="left out"):
            data = load_study(folder, "pleth", "belt", n_jobs=-1)
        table = compare(["fusion"], data.X, data.y, groups=data.groups, n_jobs=-1)
    expected = compare(["fusion"], study.X, study.y, groups=study.groups)
    assert_allclose(table["mae"], expected["mae"])


TABLE, BREATHS = table_of(15)
SECONDS = np.arange(130)
BESIDE = {
    "a bare column": "\n".join(map(str, BREATHS)),
    "milliseconds": "breath (ms)\n" + "\n".join(f"{1000 * t:.0f}" for t in BREATHS),
    "numbered": pd.DataFrame({"time": BREATHS}).to_csv(sep=";", decimal=","),
    "readings": pd.DataFrame({"time": SECONDS[::5], "RR": 15}).to_csv(index=False),
    "windows": "start,end,rate\n" + "".join(f"{s},{s + 32},15\n" for s in range(0, 128, 32)),
    "minutes": "start,end,rate\n0,60,15\n60,130,15\n",
}


@pytest.mark.parametrize("form", BESIDE)
def test_a_table_beside_each_file(form, tmp_path):
    for name in ("a", "b"):
        TABLE.drop(columns="belt").to_csv(tmp_path / f"{name}.csv", index=False)
        (tmp_path / f"{name}_ref.csv").write_text(BESIDE[form])
    data = load_study(tmp_path, reference="*_ref.csv")
    assert data.files == ["a.csv", "b.csv"]
    assert_allclose(data.y[0]["rate"], [15] * 4, atol=0.2)


@pytest.mark.parametrize("name", ["RR", "monitor"])
def test_a_monitors_rate_is_moved_by_its_delay(name, tmp_path):
    shown = np.where(TABLE["time"] < 64 + 10, 12, 20)
    TABLE.assign(**{name: shown}).to_csv(tmp_path / "a.csv", index=False)
    data = load_study(tmp_path, "pleth", name, delay=10)
    assert data.y[0]["rate"].tolist() == [12, 12, 20, 20]
    with pytest.warns(UserWarning, match="Pass delay="):
        assert load_study(tmp_path, "pleth", name).y[0]["rate"][2] == pytest.approx(17.5, abs=0.1)


@pytest.mark.parametrize("form", ["pattern", "dict", "file"])
def test_subjects_by_a_pattern_or_a_table(form, tmp_path):
    names = {"rest-ann.csv": "ann", "rest-bob.csv": "bob", "walk-ann.csv": "ann"}
    for name in [*names, "stray.csv"]:
        TABLE[:2000].to_csv(tmp_path / name, index=False)
    if form == "file":
        rows = "".join(f"{who};{name[:-4]}\n" for name, who in names.items())
        (tmp_path / "who.csv").write_text(f"Subject;File\n{rows}", encoding="utf-8-sig")
    subjects = {"pattern": r"-(\w+)", "dict": names, "file": "who.csv"}[form]
    with pytest.warns(UserWarning, match="stray.csv is left out"):
        data = load_study(tmp_path, "pleth", "belt", subjects=subjects)
    assert dict(zip(data.files, data.groups, strict=True)) == names


def test_shallow_fast_breaths_count_beside_deep_slow_ones():
    time = np.arange(0, 320, 0.04)
    belt = np.where(time < 224, np.sin(2 * np.pi * time / 8), 0.2 * np.sin(2 * np.pi * time / 2))
    assert_allclose(make_dataset(belt, 25, belts=belt).y, [7.5] * 7 + [30] * 3, atol=1)


def test_noise_is_no_reference():
    noise = pd.Series(np.random.default_rng(0).normal(size=40_000)).ewm(span=25).mean().to_numpy()
    belt = np.append(noise, np.sin(np.arange(8000) / 16) * noise.std())
    data = make_dataset(belt, 25, belts=belt)
    assert (data.start < 1568).sum() <= 1 < 9 <= len(data.y)
    assert len(data.y) + len(data.excluded) == 60


def test_marshs_impedance_gives_the_rates_of_its_marks(people):
    marsh = people("marsh", "resp")
    signals = [r.signal for r in marsh]
    found = make_dataset(signals, marsh[0].fs, belts=signals).recordings
    pairs = zip(marsh, found, strict=True)
    both = pd.concat([r.windows.merge(f.windows, "left", "start") for r, f in pairs])
    assert both["rate_y"].notna().mean() > 0.9
    assert both.query("rate_x > 16")["rate_y"].notna().mean() > 0.9
    assert (both.dropna().eval("rate_y - rate_x").abs() > 2).mean() < 0.02


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.sources, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_file_in_which_names_stay_text(study, tmp_path):
    table = skresp.write_report(study, tmp_path / "r.html", ["fusion", "hgt"])
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert len(page.sources) == 7 + 5  # hgt gives no confidence
    assert all(source.startswith("data:image/png") for source in page.sources)
    for text in (HOSTILE, "p5_broken.edf", f"{table['mae']['hgt']:.2f}", "no samples"):
        assert text in page.text
    assert f"skresp {skresp.__version__}" in page.text


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
def test_from_a_folder_to_a_model_on_the_command_line(folder, tmp_path, capsys):
    given, model = (
        [str(folder), "--channel", "pleth", "--reference", "belt"],
        f"{tmp_path}/m.skresp",
    )
    assert main(["compare", *given, "--methods", "fusion", "--report", f"{tmp_path}/r.html"]) == 1
    said = capsys.readouterr()
    assert said.out.splitlines()[1].startswith("fusion,0.")
    assert "p5_broken.edf is left out" in said.err
    assert main(["compare", *given, "--output", str(folder / "p2_rest.csv")]) == 1
    assert main(["tune", *given, "--trials", "2", "--output", model]) == 1  # p5_broken.edf
    assert "the default," in capsys.readouterr().out
    assert (
        main(["estimate", str(folder / "p2_rest.csv"), "--channel", "pleth", "--model", model]) == 0
    )
    rates = [float(line.split(",")[2]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert_allclose(rates, [14] * 4, atol=0.5)
    assert (
        main(["estimate", str(folder / "p2_rest.csv"), "--channel", "pleth", "--method", "hgt"])
        == 0
    )

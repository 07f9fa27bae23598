"""Weights describe their own network, and the table of sensors describes each kind."""

import ast
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import skresp
from skresp import estimate, estimate_breaths, make_method
from skresp._base.batch import Batch
from skresp._base.sensor_table import KINDS, Kind
from skresp._base.sensors import sampled_kinds
from skresp.datasets import make_cohort, make_recording
from skresp.default import BreathNetRegressor
from skresp.default._network.description import ResidualBlock
from skresp.default._network.features import features, second_features
from skresp.default._network.forward import scores
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import network_of, shipped
from skresp.default._training.references import sensors_of

PPG = make_recording(duration=64, fs=50, rate=14, random_state=0)
RADAR = Kind(name="radar", called="a radar", words="radar|fmcw", like="resp")
#: Networks of other shapes than the shipped one.
OTHERS = {
    "coarse": {"frame": 6.0, "width": 8, "reach": 120.0},
    "fine": {
        "frame": 2.0,
        "width": 20,
        "halves": ((ResidualBlock(1, 2),), (ResidualBlock(12, 1, True),) * 2),
    },
    "fewer features": {"channel_features": ("long_power",), "features": ("noise", "long_white")},
}


def random_weights(**changes):
    network, rng = replace(network_of(shipped()), **changes), np.random.default_rng(0)
    layers = {
        name: np.float32(0.1 * rng.standard_normal(shape))
        for name, shape in network.layer_shapes().items()
    }
    return shipped() | layers | {"description": network.to_array()}


def test_the_description_names_what_the_network_reads():
    described = json.loads(shipped()["description"].tobytes())
    assert set(described["kinds"]) == {row.read_as for row in KINDS.values()}
    assert described["kinds"]["ppg"]["channels"][:2] == ["interval", "amplitude"]
    assert shipped()["second"].shape == (len(described["second_features"]), described["width"])
    assert all(np.isfinite(values).all() for values in shipped().values())


@pytest.mark.parametrize(
    ("kind", "shape"), [*((kind, None) for kind in sampled_kinds()), *(("ppg", s) for s in OTHERS)]
)
def test_numpy_gives_what_pytorch_does(kind, shape):
    torch = pytest.importorskip("torch")
    from skresp.default._training.torch_network import forward

    weights = random_weights(**OTHERS[shape]) if shape else shipped()
    network = network_of(weights)
    made = make_cohort(1, kind=kind, duration=70, hard=True, random_state=1).recordings[0]
    (sensor,) = sensors_of(Batch(made.signal[np.newaxis], fs=made.fs), kind)
    first, whitened = features(sensor, network)
    theirs = forward(
        network,
        {name: torch.tensor(values) for name, values in weights.items()},
        torch.tensor(first[np.newaxis]),
        [sensor.kind.name],
        lambda first_half: second_features(whitened, first_half[0], network)[np.newaxis],
    )
    expected = special.log_softmax(theirs[1][0, :, :35].numpy(), axis=0)
    assert_allclose(scores(weights, sensor), expected, atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("shape", OTHERS)
@pytest.mark.parametrize("seconds", [9, 62, 301])
def test_maps_and_tracks_have_a_value_for_every_two_seconds(shape, seconds):
    x = [make_recording(duration=seconds, fs=50, random_state=0).signal]
    method = make_method("breathnet", 50, weights=random_weights(**OTHERS[shape]))
    for result in (method.transform(x), method[:2].transform(x)):
        assert_array_equal(result["time"], np.arange(1, seconds + 1, 2))
        assert result.notnull().all()


def test_the_order_of_the_kinds_and_the_features_does_not_matter():
    old = network_of(shipped())
    new = replace(old, kinds=dict(reversed(old.kinds.items())), features=old.features[::-1])
    rows = [old.feature_names("ppg").index(name) for name in new.feature_names("ppg")]
    weights = shipped() | {"description": new.to_array(), "input_ppg": shipped()["input_ppg"][rows]}
    tables = [
        make_method("breathnet", 50, weights=each).predict([PPG.signal], output="table")
        for each in (weights, None)
    ]
    assert_allclose(*tables, atol=1e-3)


def test_each_of_thirteen_channels_has_features_of_its_own():
    kind = replace(RADAR, name="many", measures=tuple("abcdefghijkl"))
    network, names = network_of(shipped()).with_kind(kind), kind.surrogates()
    rates = 10 * 2 ** (np.arange(13) / 6)  # two bins apart
    series = np.sin(2 * np.pi * np.outer(rates / 60, np.arange(512) / 4))
    sensor = Sensor(kind, names, series, np.zeros(512), np.full(512, 200.0))
    found = dict(zip(network.feature_names("many"), features(sensor, network)[0], strict=True))
    peaks = [found[f"long_power:{name}"].mean(axis=1).argmax() for name in names]
    assert_array_equal(np.diff(peaks), 2)


def test_a_new_row_leaves_the_shipped_weights_as_they_were(monkeypatch):
    before = estimate(PPG.signal, 50)
    monkeypatch.setitem(KINDS, "radar", RADAR)
    shipped.cache_clear()
    assert estimate(PPG.signal, 50).equals(before)
    with pytest.raises(ValueError, match="and not 'radar'"):
        estimate(make_recording("radar", random_state=0).signal, 125, kind="radar")


@pytest.mark.slow
@pytest.mark.parametrize(
    "row",
    [
        RADAR,
        replace(RADAR, like=None),
        replace(
            KINDS["ppg"], name="cuff", words="cuff", measures=("interval", "amplitude", "area")
        ),
    ],
    ids=["radar", "like no other", "cuff"],
)
def test_one_row_adds_a_kind(row, monkeypatch, tmp_path):
    """These are the steps of docs/developing.md."""
    pytest.importorskip("torch")
    monkeypatch.setitem(KINDS, row.name, row)
    people = make_cohort(3, kind=row.name, duration=96, fs=25, random_state=0).recordings
    model = BreathNetRegressor(row.name, fs=25, n_steps=8, validate=False, calibrate=False)
    model.fit([r.signal for r in people], breaths=[r.breaths for r in people])
    np.savez(tmp_path / "new.npz", **model.weights_)

    new = make_recording(row.name, duration=96, fs=25, rate=21, random_state=9)
    method = make_method("breathnet", kind=row.name, weights=tmp_path / "new.npz")
    assert_allclose(estimate(new.signal, 25, method=method)["rate"], 21, atol=1)
    assert len(estimate_breaths(new.signal, 25, method=method)) == pytest.approx(33, abs=2)
    assert_allclose(estimate(new.signal, 25, kind=row.name, method="fusion")["rate"], 21, atol=1)
    still = make_method("breathnet", weights=tmp_path / "new.npz")
    assert_allclose(estimate(PPG.signal, 50, method=still)["rate"], 14, atol=1)


def test_code_asks_for_a_trait_and_not_for_a_name():
    """Only the inference of the kind, and one data set's layout, may compare the name of a kind."""
    package, found = Path(skresp.__file__).parent, set()
    for file in package.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            parts = ast.walk(node) if isinstance(node, ast.Compare) else ()
            if any(isinstance(part, ast.Constant) and part.value in KINDS for part in parts):
                found.add(file.name)
    assert found == {"_bids.py", "_infer_kind.py", "_waveform_kind.py"}

"""Every sensible chain of the public steps finds the simulator's rate, or names what it lacks."""

import re

import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from test_contract import public_estimators

from skresp import decomposition, rate, spectral, tracking
from skresp.compose import ChannelUnion, EachChannel
from skresp.datasets import make_recording
from skresp.decomposition import IMFSelector, SourceFusion
from skresp.extraction import RIAV, RIFV, RIIV, SelectChannel, SurrogateMix, Surrogates
from skresp.preprocessing import Resample

RATE = 14
PPG = make_recording(duration=64, fs=50, rate=RATE, irregularity=0, vasomotion=0, random_state=0)
X = Resample(50, fs=50).transform([PPG.signal])

EXTRACTORS = {
    "RIAV": [RIAV()],
    "RIFV": [RIFV()],
    "RIIV": [RIIV()],
    "surrogates": [Surrogates()],
    "one surrogate": [Surrogates(), SelectChannel("ppg_amplitude")],
    "mix": [Surrogates(), SurrogateMix()],
    "union": [ChannelUnion([RIAV(), RIFV(), RIIV()])],
    "mixed union": [ChannelUnion([RIAV(), RIFV()]), SurrogateMix()],
}
DECOMPOSITIONS = [getattr(decomposition, name)() for name in ("GAFD", "EMD", "EEMD", "CEEMD")]
MIDDLES = [
    [],
    *([step] for step in DECOMPOSITIONS[:2]),
    *([step, IMFSelector((6, 45), by="peak")] for step in DECOMPOSITIONS),
    [decomposition.CEEMD(), SourceFusion()],
    [decomposition.GAFD(), spectral.HilbertSpectrum()],
    *([getattr(spectral, name)()] for name in spectral.__all__),
]
ESTIMATORS = [
    getattr(module, name)()
    for module in (rate, tracking)
    for name in module.__all__
    if name not in ("MedianVote", "Windowed")  # those take other methods, and not their signals
]
NAMES = {cls.__name__ for cls in public_estimators()}


def outcome(steps, given):
    """Return the rate, or else the steps that the error names."""
    try:
        return make_pipeline(*steps).predict(given)[0]
    except ValueError as error:
        own = {type(step).__name__ for step in steps}
        return set(re.findall(r"\w+", str(error))) & NAMES - own


@pytest.mark.parametrize("middle", MIDDLES, ids=lambda m: "-".join(type(s).__name__ for s in m))
@pytest.mark.parametrize("extractor", EXTRACTORS)
def test_a_chain_gives_the_rate_or_names_a_step(extractor, middle):
    given = make_pipeline(*EXTRACTORS[extractor]).transform(X)
    try:
        between = make_pipeline(*middle, "passthrough").transform(given)
    except ValueError:
        assert "EachChannel" in outcome([*middle, ESTIMATORS[0]], given)
        return
    found = {type(last).__name__: outcome([last], between) for last in ESTIMATORS}
    rates = {name: x for name, x in found.items() if not isinstance(x, set)}
    assert all(found.values()), found
    assert rates or "mode" in between.dims
    assert {name: x for name, x in rates.items() if not abs(x - RATE) < 1.5} == {}


@pytest.mark.parametrize("middle", MIDDLES[3:], ids=lambda m: "-".join(type(s).__name__ for s in m))
def test_the_named_remedies_work(middle):
    channels, rest = EXTRACTORS["union"][0].transform(X), [*middle, rate.SpectralPeak()]
    for steps in ([EachChannel(make_pipeline(*rest))], [SurrogateMix(), *rest]):
        assert_allclose(make_pipeline(*steps).predict(channels), RATE, atol=1.5)

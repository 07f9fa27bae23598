import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skresp._base.windows import pieces
from skresp.datasets import make_recording
from skresp.default import LocalSurrogates
from skresp.extraction import Surrogates


def follows(surrogates, channel, breaths):
    """The share of a channel's change that keeps in phase with the breaths."""
    x = np.diff(surrogates.sel(channel=channel).values[0])
    cycles = np.interp(np.arange(len(x)) / 4, breaths, np.arange(len(breaths)))
    return 2 * abs(np.mean(x * np.exp(2j * np.pi * cycles))) ** 2 / x.var()


@given(n=st.integers(41, 5000), longest=st.integers(120, 700))
def test_pieces_cover_a_row_and_overlap_by_the_seam(n, longest):
    parts = pieces(n, longest, 40)
    assert (parts[0].start, parts[-1].stop) == (0, n)
    assert all(a.stop - b.start == 40 for a, b in zip(parts, parts[1:], strict=False))  # noqa: RUF007
    assert all(part.stop - part.start <= longest for part in parts)


def test_seams_do_not_show():
    made = make_recording(duration=600, random_state=0)
    local = LocalSurrogates(fs=125, segment=60).transform([made.signal])
    for name in ("interval", "amplitude", "shape1", "baseline"):
        assert follows(local, f"ppg_{name}", made.breaths) > 0.8


def test_noise_costs_only_its_own_time():
    x = make_recording(duration=480, random_state=0).signal
    x[20000:24000] = np.random.default_rng(0).standard_normal(4000)
    known = LocalSurrogates(fs=125).transform([x])[0, 0].notnull()
    assert not known.sel(time=slice(168, 184)).any()
    assert known.sel(time=slice(0, 150)).all()
    assert known.sel(time=slice(202, None)).all()


def test_fibrillation_is_taken_out_of_the_pulses_height():
    made = make_recording(duration=150, am=0.05, baseline=0, fibrillation=0.2, random_state=0)
    plain, local = (step(fs=125).transform([made.signal]) for step in (Surrogates, LocalSurrogates))
    assert follows(local, "ppg_amplitude", made.breaths) > 3 * follows(
        plain, "ppg_amplitude", made.breaths
    )


@pytest.mark.parametrize("kind", ["ppg", "ecg"])
@pytest.mark.parametrize(("rate", "found"), [(15, 0), (30, 0), (50, 50), (100, 100), (130, 130)])
def test_a_wave_too_fast_for_the_beats_is_found(kind, rate, found):
    made = make_recording(kind, rate=rate, heart_rate=75, random_state=0)
    alias = LocalSurrogates(kind, fs=125).transform([made.signal]).sel(channel=f"{kind}_alias")
    assert alias.median() == pytest.approx(found, abs=2)


def test_an_accelerometers_axes_are_one_sensor():
    chest = make_recording("scg", three_axes=True, baseline=0.5, random_state=0)
    X = [np.vstack([chest.signal, make_recording(random_state=0).signal])]
    local = LocalSurrogates(("scg", "ppg"), fs=125).transform(X)
    assert follows(local, "scg_baseline", chest.breaths) > 0.8
    assert local.sel(channel="scg_interval").median() == pytest.approx(0.8, abs=0.02)
    with pytest.raises(ValueError, match="4 channel"):
        LocalSurrogates("scg", fs=125).transform(X)

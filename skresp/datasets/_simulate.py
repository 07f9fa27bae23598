"""One simulated recording with known truth."""

from typing import Any

import numpy as np
from scipy import integrate, ndimage
from scipy.spatial.transform import Rotation
from sklearn.utils import Bunch

from skresp._base.estimators import draw_seed
from skresp._base.params import (
    BOOLEAN,
    NON_NEGATIVE,
    POSITIVE,
    PROPER_FRACTION,
    Rules,
    check_params,
    one_of,
)
from skresp._base.sensor_table import Beat, Quantity
from skresp._base.sensors import one_kind
from skresp._signal.arrays import Array, n_samples
from skresp._signal.resampling import resample
from skresp.datasets import _processes, _waveforms
from skresp.datasets._processes import (
    FS,
    crossings,
    episodes,
    smooth_noise,
    vasomotor_waves,
    with_ectopy,
)

_LEAD = 6.0  # seconds simulated before and after the recording, so that it has no onset
_GRAVITY = 100.0  # in heights of a beat, which shakes the chest by about 0.01 g
_SHAPES = {
    Beat.PULSE: _waveforms.ppg_shape,
    Beat.QRS: _waveforms.ecg_shape,
    Beat.VIBRATION: _waveforms.scg_shape,
}
_RULES: Rules = {
    "profile": one_of("sweep", "step"),
    **dict.fromkeys(("duration", "fs", "heart_rate", "cadence"), POSITIVE),
    **dict.fromkeys(("rest", "sighs", "fibrillation"), PROPER_FRACTION),
    "three_axes": BOOLEAN,
    **dict.fromkeys(("baseline", "vasomotion", "noise", "drift", "gait"), NON_NEGATIVE),
    **dict.fromkeys(
        ("am", "fm", "irregularity", "harmonics", "jitter", "motion", "ectopic", "dropout"),
        PROPER_FRACTION,
    ),
}


def make_recording(
    kind: str = "ppg",
    *,
    duration: float = 64.0,
    fs: float = 125.0,
    rate: Any = 15.0,
    profile: str = "sweep",
    heart_rate: float = 75.0,
    am: float = 0.1,
    fm: float = 0.05,
    baseline: float = 0.1,
    irregularity: float = 0.0,
    harmonics: float = 0.0,
    jitter: float = 0.0,
    vasomotion: float = 0.0,
    noise: float = 0.01,
    motion: float = 0.0,
    ectopic: float = 0.0,
    dropout: float = 0.0,
    holds: Any = (),
    rest: float = 0.0,
    sighs: float = 0.0,
    fibrillation: float = 0.0,
    drift: float = 0.0,
    gait: float = 0.0,
    cadence: float = 110.0,
    three_axes: bool = False,
    random_state: Any = None,
) -> Bunch:
    """Simulate one recording with a known respiratory rate.

    Parameters
    ----------
    kind : {"ppg", "ecg", "scg", "resp", "flow", "co2"}, default="ppg"
        The sensor. With the same seed, all kinds share the same breaths and beats.
    duration : float, default=64
        Length in seconds.
    fs : float, default=125
        Sampling rate in Hz.
    rate : float or sequence of float, default=15
        Respiratory rate in breaths/min. Several values are spaced evenly over the recording.
    profile : {"sweep", "step"}, default="sweep"
        Whether the rate changes linearly or stepwise between its values.
    heart_rate : float, default=75
        Heart rate in beats/min.
    am, fm, baseline : float, default=0.1, 0.05, 0.1
        Depth of the respiratory amplitude, frequency and baseline modulation, as fractions of the
        mean beat amplitude or heart rate.
    irregularity : float, default=0
        Relative breath-to-breath variation of the rate. That of the breath amplitude is 2 times
        this.
    harmonics : float, default=0
        Amplitude of each harmonic of a breath, relative to the previous harmonic. Slow and
        ventilated breathing have strong harmonics.
    jitter : float, default=0
        Random beat-to-beat variation of amplitude and baseline, on the scale of `am`. Beat timing
        varies by 0.25 times this, and beat width by 0.33 times.
    vasomotion : float, default=0
        Amplitude of the vasomotor waves at and below 0.1 Hz, on the scale of `am`.
    noise : float, default=0.01
        Standard deviation of white noise, as a fraction of the beat amplitude.
    motion : float, default=0
        Fraction of the time with motion artefacts.
    ectopic : float, default=0
        Fraction of premature beats.
    dropout : float, default=0
        Fraction of the time lost to gaps of NaN.
    holds : sequence of (float, float), default=()
        The start and end, in seconds, of each breath hold. The true rate is 0 there.
    rest : float, default=0
        Duration of the end-expiratory pause, as a fraction of the breath.
    sighs : float, default=0
        Fraction of the breaths that are sighs, with about 2 times the amplitude and duration.
    fibrillation : float, default=0
        Relative variation of the beat intervals in atrial fibrillation, usually 0.15 to 0.3. There
        is then no respiratory sinus arrhythmia, the pulse amplitude depends on the preceding
        interval, and the ECG has no P wave.
    drift : float, default=0
        Baseline drift over 60 s, as a fraction of the beat or breath amplitude.
    gait : float, default=0
        Amplitude of the gait artefact, on the same scale.
    cadence : float, default=110
        Cadence in steps/min.
    three_axes : bool, default=False
        For "scg": simulate 3 axes in a random orientation, including gravity.
    random_state : int, RandomState or None
        Seeds the subject's waveform and all random processes.

    Returns
    -------
    Bunch
        ``signal``, ``time`` and the true instantaneous ``rate``, each of shape (n_times,);
        ``fs``; and the times in seconds of ``breaths`` and ``beats``. A signal with three axes has
        the shape (3, n_times).

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> recording = make_recording(duration=120, rate=(12, 24), profile="step", random_state=0)
    >>> recording.signal.shape, len(recording.breaths)
    ((15000,), 36)
    """
    check_params("make_recording", dict(locals()), _RULES)
    row = one_kind(kind, "make_recording")
    if three_axes and not row.has_axes:
        raise ValueError(f"three_axes=True needs kind='scg'; got kind={kind!r}.")
    seed = draw_seed(random_state)
    body, sensor = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
    slow = np.arange(-_LEAD, duration + _LEAD, 1 / FS)
    rates = _rate_over_time(rate, profile, slow / duration)
    smoothness = 20 / rates.mean()  # about a third of a breath
    rates = rates * np.exp(irregularity * smooth_noise(body, len(slow), smoothness))
    first_cycle = body.random()
    depth = np.exp(2 * irregularity * smooth_noise(body, len(slow), smoothness))
    # Each effect draws from its own stream, so that turning one on leaves the others as they are.
    if sighs:
        sigh = _processes.sigh_envelope(np.random.default_rng([seed, 3]), rates, sighs)
        rates, depth = rates / (1 + 1.2 * sigh), depth * (1 + 1.5 * sigh)
    if np.size(holds):
        moving = _processes.hold_envelope(slow, holds)
        rates, depth = rates * moving, np.interp(slow[0] + moving.cumsum() / FS, slow, depth)
    cycles = first_cycle + integrate.cumulative_trapezoid(rates / 60, slow, initial=0)
    warped_cycles = _processes.with_rest(cycles, rest) if rest else cycles
    skew = body.uniform(0, 0.5)  # the waveform falls faster than it rises

    def breathing(t: Array, lag: float = 0.0) -> Array:
        phase = 2 * np.pi * (np.interp(t, slow, warped_cycles) - lag)
        wave = np.cos(phase + skew * (1 - np.cos(phase)))
        for k in (1, 2, 3):  # each effect has its own delay, and so its own shape
            wave += harmonics**k * np.cos((k + 1) * phase + 40 * k * lag)
        return np.interp(t, slow, depth) * wave

    waves = vasomotor_waves(body, slow, vasomotion)
    lag_am, lag_fm, lag_baseline = body.uniform([0.3, -0.1, 0.2], [0.7, 0.2, 0.7])
    width_modulation, lag_width = body.uniform([0, 0], [0.4, 1])
    pace = heart_rate / 60 * np.exp(fm * breathing(slow, lag_fm) + 0.3 * waves(slow, 0))
    beats = crossings(body.random() + integrate.cumulative_trapezoid(pace, slow, initial=0), slow)
    filling: Any = 1.0
    if fibrillation:
        rng = np.random.default_rng([seed, 4])
        beats, filling = _processes.fibrillation_beats(rng, slow, heart_rate, fibrillation)
    beat_jitter = jitter * np.random.default_rng([seed, 2]).standard_normal((4, len(beats)))
    beats = np.sort(beats + 0.25 * beat_jitter[0] * 60 / heart_rate)
    beats, early = with_ectopy(body, beats, ectopic)

    time = np.arange(n_samples(duration, fs)) / fs
    if row.quantity is not Quantity.VOLUME:
        flow = np.gradient(breathing(slow), slow) * 60 / (4 * np.pi * rates[rates > 0].mean())
        is_flow = row.quantity is Quantity.FLOW
        signal = np.interp(time, slow, flow if is_flow else _waveforms.capnogram(flow, FS))
    elif row.beat is None:
        signal = 0.5 * breathing(time) + 0.3 * waves(time, 2)
    else:
        # The sharp waves of ECG and SCG would alias if they were drawn at a low rate.
        drawn_fs = fs * np.ceil(100 / fs)
        drawn = np.arange(n_samples(duration, drawn_fs)) / drawn_fs
        vascular = 1.0 if row.beat is Beat.PULSE else 0.2
        heights = (1 + am * breathing(beats, lag_am)) * np.exp(
            vascular * waves(beats, 1) + beat_jitter[1]
        )
        widths = (60 / heart_rate) ** (0.6 if row.beat is Beat.PULSE else 0.4)
        widths = widths * np.exp(
            width_modulation * am * breathing(beats, lag_width) + beat_jitter[2] / 3
        )
        shape = _SHAPES[row.beat](sensor)
        if fibrillation and row.beat is Beat.QRS:
            shape = _waveforms.without_p_wave(shape)
        else:
            heights = heights * filling
        signal = _waveforms.render(drawn, beats, heights * np.where(early, 0.6, 1), widths, shape)
        signal = resample(signal, drawn_fs, fs)[: len(time)]
        level = baseline * breathing(time, lag_baseline) + vascular * waves(time, 2)
        # The heart shakes the chest along its normal, and breathing tilts it across.
        signal = np.array([signal, level, 0.2 * signal]) if three_axes else signal + level
        signal += np.interp(time, beats, beat_jitter[3])

    signal += noise * sensor.standard_normal(signal.shape)
    if drift:
        drift_rng = np.random.default_rng([seed, 5])
        for axis in np.atleast_2d(signal):
            axis += drift * np.interp(time, slow, _processes.baseline_drift(drift_rng, len(slow)))
    if gait:
        steps = gait * _processes.gait_artefact(
            np.random.default_rng([seed, 6]), slow, time, cadence
        )
        signal += steps[::-1] if three_axes else steps.sum(axis=0)
    if motion:
        shaking = ndimage.gaussian_filter1d(episodes(sensor, slow, motion) * 1.0, 0.2 * FS)
        signal += np.interp(time, slow, shaking * smooth_noise(sensor, len(slow), 0.12))
    if three_axes:
        signal[2] += _GRAVITY
        signal = Rotation.from_quat(sensor.standard_normal(4)).as_matrix() @ signal
    if dropout:
        signal[..., episodes(sensor, time, dropout)] = np.nan
    breaths = crossings(cycles, slow)
    return Bunch(
        signal=signal,
        fs=float(fs),
        time=time,
        rate=np.interp(time, slow, rates),
        breaths=breaths[(breaths >= 0) & (breaths < duration)],
        beats=beats[(beats >= 0) & (beats < duration)],
    )


def _rate_over_time(rate: Any, profile: str, progress: Array) -> Array:
    levels = np.atleast_1d(np.asarray(rate, dtype=float))
    if levels.ndim != 1 or len(levels) == 0 or not ((levels >= 1) & (levels <= 300)).all():
        raise ValueError(f"rate must be one or more values of 1 to 300 breaths/min; got {rate!r}.")
    if profile == "step":
        return levels[(progress * len(levels)).astype(int).clip(0, len(levels) - 1)]
    return np.interp(progress, np.linspace(0, 1, len(levels)), levels)

"""Zero-phase filters."""

from typing import ClassVar

import numpy as np
from scipy import signal

from skresp._base.batch import SERIES, Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import BOOLEAN, POSITIVE, Rules, count, one_of, optional
from skresp._signal.arrays import Array
from skresp._signal.extension import extend
from skresp._signal.filters import butterworth


def kaiser(
    values: Array,
    fs: float,
    low: float | None,
    high: float | None,
    transition: float | None,
    attenuation: float,
) -> Array:
    """Filter with a symmetric Kaiser-window FIR, centred so that it shifts no phase."""
    level = values.mean(axis=-1, keepdims=True)
    taps = np.ones(1)
    for edge, shape in ((low, "highpass"), (high, "lowpass")):
        if edge is not None:
            width = transition or min(edge if shape == "highpass" else edge / 4, fs / 2 - edge)
            size, beta = signal.kaiserord(attenuation, width / (fs / 2))
            part = signal.firwin(size | 1, edge, window=("kaiser", beta), pass_zero=shape, fs=fs)
            taps = signal.convolve(taps, part)
    taps = taps.reshape(*[1] * (values.ndim - 1), -1)
    out = signal.fftconvolve(extend(values - level, taps.size // 2), taps, "valid", axes=-1)
    return out + level if low is None else out


class Bandpass(SignalTransformer):
    """Zero-phase low-pass, high-pass or band-pass filter.

    The signal is extended at both ends by linear prediction, which suppresses edge transients.
    Accepts signals, channels or modes, and preserves their layout.

    Parameters
    ----------
    low, high : float or None, default=0.1, 1.0
        Cutoff frequencies in Hz, at half amplitude (-6 dB). ``low=None`` gives a low-pass filter,
        and ``high=None`` a high-pass filter.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    design : {"butterworth", "kaiser"}, default="butterworth"
        A forward-backward Butterworth filter, or a Kaiser-window FIR filter.
    order : int, default=3
        Order of the Butterworth filter at each cutoff.
    transition : float, optional
        Kaiser transition width in Hz. By default, `low` at the lower cutoff and ``high / 4`` at the
        upper cutoff.
    attenuation : float, default=60
        Kaiser stop-band attenuation in dB.
    strict : bool, default=True
        If True, a `high` at or above the Nyquist frequency raises an error. If False, the low-pass
        stage is then skipped.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.preprocessing import Bandpass
    >>> t = np.arange(0, 40, 0.02)
    >>> breath, pulse = np.sin(2 * np.pi * 0.25 * t), np.sin(2 * np.pi * 2 * t)
    >>> slow = Bandpass(None, 0.7, fs=50).transform([breath + pulse])
    >>> bool(abs(slow[0] - breath).max() < 0.05)
    True
    """

    _accepts = SERIES
    _keeps_kind = True
    _rules: ClassVar[Rules] = {
        "low": optional(POSITIVE),
        "high": optional(POSITIVE),
        "design": one_of("butterworth", "kaiser"),
        "order": count(),
        "transition": optional(POSITIVE),
        "attenuation": POSITIVE,
        "strict": BOOLEAN,
    }

    def __init__(
        self,
        low: float | None = 0.1,
        high: float | None = 1.0,
        *,
        fs: float | None = None,
        design: str = "butterworth",
        order: int = 3,
        transition: float | None = None,
        attenuation: float = 60.0,
        strict: bool = True,
    ) -> None:
        self.low = low
        self.high = high
        self.fs = fs
        self.design = design
        self.order = order
        self.transition = transition
        self.attenuation = attenuation
        self.strict = strict

    def _check_input(self, batch: Batch) -> None:
        if self.low is None and self.high is None:
            raise ValueError("Bandpass needs low, high or both, in Hz.")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError(f"Bandpass needs low < high, but got {self.low} and {self.high}.")
        if self.attenuation < 8:
            raise ValueError(f"attenuation must be 8 dB or more, not {self.attenuation}.")
        for name, edge in (("low", self.low), ("high", self.high if self.strict else None)):
            if edge is not None and edge >= batch.fs / 2:
                raise ValueError(
                    f"Bandpass has {name}={edge:g} Hz, but the Nyquist frequency at "
                    f"fs={batch.fs:g} Hz is {batch.fs / 2:g} Hz. Cutoffs are in Hz, not "
                    "breaths/min. If they are correct, put Resample before Bandpass."
                )

    def _transform(self, batch: Batch) -> Batch:
        high = self.high if self.high is not None and self.high < batch.fs / 2 else None
        if len(batch) == 0 or (self.low is None and high is None):
            return batch.derive(batch.values.copy())
        band = (batch.values, batch.fs, self.low, high)
        if self.design == "kaiser":
            return batch.derive(kaiser(*band, self.transition, self.attenuation))
        return batch.derive(butterworth(*band, self.order))

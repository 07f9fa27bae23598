"""The frequency of a second-order autoregressive model, x[n] = a1 x[n-1] + a2 x[n-2]."""

from typing import ClassVar

import numpy as np

from skresp._base.params import Rules, one_of
from skresp._signal.arrays import Array
from skresp.tracking._segments import SegmentTracker, lagged, segment_doc

#: Zeros put before and after a segment.
_PADDING = {"none": (0, 0), "pre": (2, 0), "post": (0, 2), "both": (2, 2)}


def covariance(segments: Array, windowing: str) -> Array:
    """Return the sums of products of (x[n-2], x[n-1], x[n]), of shape (n_segments, 3, 3)."""
    if windowing == "none":
        runs = lagged(segments, 3)
    else:
        padded = np.pad(segments, [(0, 0), _PADDING[windowing]])
        runs = np.lib.stride_tricks.sliding_window_view(padded, 3, axis=-1)
    return runs.transpose(0, 2, 1) @ runs


def least_squares(c: Array) -> tuple[Array, Array]:
    determinant = c[:, 1, 1] * c[:, 0, 0] - c[:, 0, 1] ** 2
    a1 = (c[:, 1, 2] * c[:, 0, 0] - c[:, 0, 2] * c[:, 0, 1]) / determinant
    a2 = (c[:, 0, 2] * c[:, 1, 1] - c[:, 1, 2] * c[:, 0, 1]) / determinant
    return a1, a2


def lattice(segments: Array, windowing: str, geometric: bool) -> tuple[Array, Array]:
    """Burg's recursion, with the arithmetic or the geometric mean of the two error powers."""
    forward = backward = np.pad(segments, [(0, 0), _PADDING[windowing]])
    reflections = []
    for _ in range(2):
        f, b = forward[:, 1:], backward[:, :-1]
        ff, bb = (f * f).sum(axis=1), (b * b).sum(axis=1)
        k = (f * b).sum(axis=1) / (np.sqrt(ff * bb) if geometric else (ff + bb) / 2)
        forward, backward = f - k[:, np.newaxis] * b, b - k[:, np.newaxis] * f
        reflections.append(k)
    return reflections[0] * (1 - reflections[1]), reflections[1]


def pole_angle(a1: Array, a2: Array) -> Array:
    """Equation 9, in radians per sample. NaN for real roots, which mean no oscillation."""
    return np.arccos(a1 / (2 * np.sqrt(-a2)))


class Autoregressive(SegmentTracker):
    __doc__ = f"""Track the rate as the pole angle of an AR(2) model of each short segment.

    Accepts a respiratory waveform. The track is NaN where the poles are real. An AR(2) model is
    biased by additive noise, so band-pass filter the signal first.

    Parameters
    ----------
    method : {{"forward-backward", "least-squares", "burg", "geometric", "yule-walker"}}
        The estimation method. "geometric" is the geometric lattice method.
    windowing : {{"none", "pre", "post", "both"}}, default="none"
        Which ends of a segment are zero-padded. Yule-Walker ignores this parameter: it is least
        squares with "both".
    {segment_doc(segment=5.12)}

    References
    ----------
    Taboada-Crispi, Rivera and Barber Pérez, 2020, equation 9.

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.tracking import Autoregressive
    >>> X = [np.sin(2 * np.pi * 0.2019 * np.arange(0, 60, 0.04))]
    >>> Autoregressive(fs=25).predict(X).round(6)
    array([12.114])
    """

    _rules: ClassVar[Rules] = {
        **SegmentTracker._rules,
        "method": one_of("forward-backward", "least-squares", "burg", "geometric", "yule-walker"),
        "windowing": one_of(*_PADDING),
    }

    def __init__(
        self,
        method: str = "forward-backward",
        *,
        windowing: str = "none",
        fs: float | None = None,
        segment: float = 5.12,
        step: float = 1.0,
        decimate_to: float | None = 5.0,
        interpolation: str = "pchip",
        summary: str = "median",
    ) -> None:
        self.method = method
        self.windowing = windowing
        super().__init__(fs, segment, step, decimate_to, interpolation, summary)

    def _frequencies(self, segments: Array, fs: float) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.method in ("burg", "geometric"):
                a1, a2 = lattice(segments, self.windowing, self.method == "geometric")
            else:
                c = covariance(segments, "both" if self.method == "yule-walker" else self.windowing)
                a1, a2 = least_squares(c + c[:, ::-1, ::-1] * (self.method == "forward-backward"))
            return pole_angle(a1, a2) * fs / (2 * np.pi)

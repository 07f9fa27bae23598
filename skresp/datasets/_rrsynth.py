"""A rebuild of the RRSYNTH data set."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.utils import Bunch

from skresp._base.params import check_params, one_of
from skresp._signal.arrays import Array
from skresp.datasets._assemble import RateFunction, assemble
from skresp.datasets._simulate import make_recording

#: Breathing rate and heart rate of each record.
_RECORDS = [(rate, 80) for rate in range(4, 61, 2)] + [(20, hr) for hr in range(30, 201, 5)]


def make_rrsynth(
    modulation: str = "am", *, window: float | None = None, step: float | None = None
) -> Bunch:
    """Simulate the PPG records of RRSYNTH from their published description.

    These are not the original samples. There are 64 noiseless records of 210 s at 500 Hz, with one
    pulse shape: 29 at 4 to 60 breaths/min and 80 beats/min, then 35 at 20 breaths/min and 30 to 200
    beats/min. In 14 records the respiratory rate is at least half the heart rate, the Nyquist limit
    of beat-derived surrogates.

    Parameters
    ----------
    modulation : {"am", "fm", "baseline"}, default="am"
        Amplitude modulation of 10%, frequency modulation of 5%, or baseline wander of 10% of the
        pulse amplitude.
    window, step : float, optional
        As in :func:`load_bidmc`. By default each record is one row.

    Returns
    -------
    Bunch
        As for :func:`load_bidmc`, with each record its own group.

    References
    ----------
    Charlton et al., 2016. doi:10.1088/0967-3334/37/4/610
    """
    rules = {"modulation": one_of("am", "fm", "baseline")}
    check_params("make_rrsynth", {"modulation": modulation}, rules)
    return assemble(_records(modulation), window, step, "ppg")


def _records(modulation: str) -> Iterator[tuple[Bunch, RateFunction]]:
    for number, (rate, heart_rate) in enumerate(_RECORDS, start=1):
        made = make_recording(
            duration=210,
            fs=500,
            rate=rate,
            heart_rate=heart_rate,
            am=0,
            fm=0.05 * (modulation == "fm"),
            baseline=0,
            noise=0,
            random_state=0,
        )
        wave = 0.1 * np.cos(2 * np.pi * rate / 60 * (made.time - made.breaths[0]))
        signal = made.signal * (1 + wave * (modulation == "am")) + wave * (modulation == "baseline")
        name = f"{modulation}{number:02d}"
        recording = Bunch(
            name=name, subject=name, signal=[signal], fs=made.fs, breaths=made.breaths
        )
        yield recording, partial(_steady, rate)


def _steady(rate: float, starts: Array, window: float) -> Array:
    return np.full(len(starts), float(rate))

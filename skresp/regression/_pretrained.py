"""The learned fusion with the models that ship in the package."""

import json
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from skresp._base.batch import Batch
from skresp._base.distributions import N_STATES
from skresp._base.sensor_table import BREATH
from skresp._signal.arrays import Array
from skresp.extraction._spectral_evidence import Evidence
from skresp.rate._fusion import DistributionEstimator
from skresp.regression._learned import channel_names
from skresp.regression._ranking import scores_of


def _read(name: str) -> str:
    return resources.files(__package__).joinpath("_models", name).read_text(encoding="ascii")


@cache
def _index() -> dict[str, Any]:
    return json.loads(_read("index.json"))


@cache
def _model(kind: str) -> str:
    return _read(f"{kind}.txt")


def _sensors(batch: Batch) -> list[tuple[str, Any]]:
    """Return each sensor's kind and the positions of its channels."""
    if batch.layout == "signals":
        return [(BREATH, slice(None))]
    names = channel_names(batch)
    sensors = []
    for label in dict.fromkeys(name.split("_")[0] for name in names):
        kind = label.rstrip("0123456789")
        wanted = [f"{label}_{name}" for name in _index().get(kind, {}).get("channels", ["?"])]
        if not set(wanted) <= set(names):
            raise ValueError(
                f"PretrainedFusion needs all the channels of Surrogates, but got {names}. Put "
                "Surrogates directly before it, or use SpectralFusion."
            )
        sensors.append((kind, [names.index(name) for name in wanted]))
    return sensors


class PretrainedFusion(DistributionEstimator):
    """:class:`LearnedFusion` with shipped models, one for each kind of recording.

    The models were trained on BIDMC, ds210 and simulated data, so scores on those data are
    optimistic. `fit` does not change them. The distributions from several sensors are combined.

    Accepts the output of :class:`~skresp.extraction.Surrogates`. Plain signals are treated as
    respiratory waveforms.

    Parameters
    ----------
    rate_range : (float, float), default=(4, 60)
        The rates to consider, in breaths/min, within 4 to 60.
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    n_jobs : int, optional
        Number of threads. The default is 1.
    min_confidence : float or "auto", default=0
        `predict` returns NaN where the confidence is below this. "auto" applies the rule of
        :func:`skresp.estimate`.

    Examples
    --------
    >>> import skresp
    >>> ecg = skresp.datasets.make_recording("ecg", duration=32, rate=14, random_state=0)
    >>> skresp.make_method("pretrained", ecg.fs, kind="ecg").predict([ecg.signal]).round()
    array([14.])
    """

    #: Scoring on these is refused: see `skresp.default._held_out`.
    _training_cohorts = ("bidmc", "ds210")

    def __init__(
        self,
        rate_range: tuple[float, float] = (4.0, 60.0),
        *,
        fs: float | None = None,
        n_jobs: int | None = None,
        min_confidence: float | str = 0.0,
    ) -> None:
        self.rate_range = rate_range
        self.fs = fs
        self.n_jobs = n_jobs
        self.min_confidence = min_confidence

    def _check_input(self, batch: Batch) -> None:
        super()._check_input(batch)
        _sensors(batch)

    def _scores(self, batch: Batch) -> Array:
        total, n_present = np.zeros((len(batch), N_STATES)), np.zeros((len(batch), 1))
        for kind, channels in _sensors(batch):
            names = None if batch.axis is None else batch.axis[channels]
            evidence = Evidence.of(batch.derive(batch.values[:, channels], axis=names))
            is_present = evidence.present.any(axis=1)
            total += (
                is_present
                * _index()[kind]["sharpness"]
                * scores_of(_model(kind), evidence, self.n_jobs)
            )
            n_present += is_present
        return total / np.sqrt(
            np.maximum(n_present, 1)
        )  # one subject's sensors are not independent

    def _interval_tail(self) -> float:
        return _index()["ppg"]["tail"]

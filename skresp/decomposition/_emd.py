"""Empirical mode decomposition and its noise-assisted ensembles."""

from typing import Any, ClassVar

import numpy as np

from skresp._base.batch import Batch
from skresp._base.estimators import SignalTransformer
from skresp._base.params import MEMORY, NON_NEGATIVE, POSITIVE, Rules, count, one_of
from skresp._signal.arrays import Array
from skresp._signal.spectrum import standardize
from skresp.decomposition import _sifter
from skresp.decomposition._base import decompose


def sift(
    x: Array,
    *,
    n_imfs: int,
    stop: str,
    tol: float,
    max_sifts: int,
    engine: str,
    n_ensembles: int = 1,
    noise: float = 0.0,
    paired: bool = False,
    seed: int = 0,
) -> Array:
    """Return the IMFs of `x`, averaged over noisy copies (Lei et al. 2020, equations 1 to 3)."""
    if engine == "emd":
        from skresp.decomposition._emd_package import add_imfs
    else:
        add_imfs = _sifter.add_imfs
    unit = standardize(x)
    scale = np.ptp(x) / np.ptp(unit)
    signs = (1, -1) if paired else (1,)
    rng = np.random.default_rng(seed)
    total = np.zeros((n_imfs, len(x)))  # a running sum, so memory is the same for any ensemble
    for _ in range(n_ensembles):
        # Lei's noise is uniform, and Wu and Huang's Gaussian.
        draw = rng.uniform(-(3**0.5), 3**0.5, len(x)) if paired else rng.standard_normal(len(x))
        for sign in signs:
            add_imfs(unit + sign * noise * draw, total, _sifter.STOPS.index(stop), tol, max_sifts)
    return total * (scale / (n_ensembles * len(signs)))


class EMD(SignalTransformer):
    """Empirical mode decomposition.

    Accepts signals, and returns ``(window, mode, time)``: `n_imfs` intrinsic mode functions (IMFs)
    from high to low frequency, then the residue. The modes sum to the input. If too few extrema
    remain, the remaining IMFs are zero. The envelopes are cubic splines, with mirrored extrema at
    the ends and one knot at the centre of each plateau.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, for plain arrays.
    n_imfs : int, default=10
        Maximum number of IMFs.
    stop : {"sd", "rilling", "fixed"}, default="sd"
        The stopping criterion for sifting. "sd": an iteration removes less than a fraction `tol` of
        the energy. "rilling": the ratio of the envelope mean to the envelope amplitude is below
        `tol` for 95% of the samples, and below ``10 * tol`` for all. "fixed": `max_sifts`
        iterations.
    tol : float, default=0.05
        Threshold of the stopping criterion.
    max_sifts : int, default=50
        Maximum number of sifting iterations for one IMF.
    engine : {"numba", "emd"}, default="numba"
        Use skresp's compiled implementation, or that of the GPL-licensed ``emd`` package.
    memory : path or joblib.Memory, optional
        A folder in which each row's result is cached, across processes and runs.
    n_jobs : int, optional
        Number of threads, over rows.

    References
    ----------
    Huang et al., 1998. doi:10.1098/rspa.1998.0193

    Examples
    --------
    >>> import numpy as np
    >>> from skresp.decomposition import EMD
    >>> t = np.arange(0, 40, 0.02)
    >>> breath, pulse = np.sin(2 * np.pi * 0.25 * t), np.sin(2 * np.pi * 2 * t)
    >>> modes = EMD(fs=50).transform([breath + pulse])
    >>> bool(np.corrcoef(modes.sel(mode="imf1")[0], pulse)[0, 1] > 0.99)
    True
    """

    _rules: ClassVar[Rules] = {
        "n_imfs": count(),
        "stop": one_of(*_sifter.STOPS),
        "tol": POSITIVE,
        "max_sifts": count(),
        "engine": one_of("numba", "emd"),
        "memory": MEMORY,
    }

    def __init__(
        self,
        *,
        fs: float | None = None,
        n_imfs: int = 10,
        stop: str = "sd",
        tol: float = 0.05,
        max_sifts: int = 50,
        engine: str = "numba",
        memory: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.n_imfs = n_imfs
        self.stop = stop
        self.tol = tol
        self.max_sifts = max_sifts
        self.engine = engine
        self.memory = memory
        self.n_jobs = n_jobs

    def _ensemble(self) -> dict[str, Any]:
        return {}

    def _transform(self, batch: Batch) -> Batch:
        settings = {
            "n_imfs": int(self.n_imfs),
            "stop": self.stop,
            "tol": float(self.tol),
            "max_sifts": int(self.max_sifts),
            "engine": self.engine,
        }
        return decompose(batch, sift, settings | self._ensemble(), self.memory, self.n_jobs)


_ENSEMBLE_DOC = """

    Input and output are as in :class:`EMD`. The residue is the input minus the IMFs, so the modes
    always sum to the input. Every row gets the same noise, so results do not depend on the batch.

    Parameters
    ----------
    fs, n_imfs, tol, engine, memory, n_jobs
        As in :class:`EMD`.
    n_ensembles : int, default=20
        Number of noise realizations.
    noise : float, default=0.2
        Standard deviation of the noise, relative to the signal's.
    stop, max_sifts : default="fixed", 10
        As in :class:`EMD`. A fixed number of iterations keeps the modes aligned across
        realizations.
    random_state : int, RandomState or None, default=0
        Seeds the noise.

    References
    ----------
    {reference}

    Examples
    --------
    >>> from skresp.datasets import make_recording
    >>> from skresp.decomposition import {name}
    >>> ppg = make_recording(duration=30, random_state=0)
    >>> {name}(fs=ppg.fs).transform([ppg.signal]).shape
    (1, 11, 3750)
    """


class _Ensemble(EMD):
    _paired: ClassVar[bool]
    _rules: ClassVar[Rules] = {**EMD._rules, "n_ensembles": count(), "noise": NON_NEGATIVE}

    def __init__(
        self,
        *,
        fs: float | None = None,
        n_imfs: int = 10,
        n_ensembles: int = 20,
        noise: float = 0.2,
        stop: str = "fixed",
        tol: float = 0.05,
        max_sifts: int = 10,
        engine: str = "numba",
        memory: Any = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        super().__init__(
            fs=fs,
            n_imfs=n_imfs,
            stop=stop,
            tol=tol,
            max_sifts=max_sifts,
            engine=engine,
            memory=memory,
            n_jobs=n_jobs,
        )
        self.n_ensembles = n_ensembles
        self.noise = noise
        self.random_state = random_state

    def _ensemble(self) -> dict[str, Any]:
        return {
            "n_ensembles": self.n_ensembles,
            "noise": self.noise,
            "paired": self._paired,
            "seed": self._seed(),
        }


class EEMD(_Ensemble):
    __doc__ = """Ensemble EMD: the mean of the IMFs of noisy copies of the signal.

    Gaussian noise reduces mode mixing, but leaves residual noise in the IMFs.\
""" + _ENSEMBLE_DOC.format(
        name="EEMD", reference="Wu and Huang, 2009. doi:10.1142/S1793536909000047"
    )
    _paired = False


class CEEMD(_Ensemble):
    __doc__ = """Complementary ensemble EMD (not to be confused with CEEMDAN).

    Each realization of uniform noise is both added and subtracted, so it cancels in the mean.\
""" + _ENSEMBLE_DOC.format(
        name="CEEMD", reference="Lei, Ling, Feng and Chen, 2020. doi:10.3390/s20113238"
    )
    _paired = True

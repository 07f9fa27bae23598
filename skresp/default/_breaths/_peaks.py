"""Which peaks of a belt's or an accelerometer's waveform are breaths."""

import numpy as np
from scipy import signal

from skresp._signal.arrays import TINY, Array
from skresp._signal.jit import kernel
from skresp.default._breaths._track import FS, Track

#: Prominences over the usual depth: too low for a breath, as likely one as not, and tall.
_LEAST, _EVEN, _TALL = 0.08, 0.2, 0.4
#: The cost of two breaths is so much times the squared logarithm of the cycles between them. A
#: pause can last any time, so on that side it has a limit.
_STIFFNESS, _MOST = 1.5, 1.2


@kernel
def _best_run(score: Array, cycles: Array) -> Array:
    """Mark the peaks of highest score, less a cost for not being one cycle apart (Viterbi)."""
    n = len(score)
    total, before, chosen = np.empty(n), np.full(n, -1), np.zeros(n, np.bool_)
    far = first = -1  # the best peak that is so far back that the cost no longer grows
    for i in range(n):
        while cycles[i] - cycles[first + 1] > 3:
            first += 1
            far = first if far < 0 or total[first] > total[far] else far
        best = 0.0
        if far >= 0 and total[far] - _MOST > best:
            best, before[i] = total[far] - _MOST, far
        for j in range(first + 1, i):
            off = np.log(cycles[i] - cycles[j])
            cost = min(_STIFFNESS * off**2, _MOST if off > 0 else np.inf)
            if total[j] - cost > best:
                best, before[i] = total[j] - cost, j
        total[i] = best + score[i]
    last = total.argmax() if n else -1
    while last >= 0:
        chosen[last], last = True, before[last]
    return chosen


def breathing_peaks(wave: Array, usual: Array, barred: Array, track: Track) -> tuple[Array, Array]:
    """Return the samples of the breaths' peaks, and their prominence over the `usual` depth.

    A tall peak is a breath wherever it lies. A low one is, only where the track expects one.
    """
    peaks, found = signal.find_peaks(wave, prominence=TINY, wlen=round(240 * FS))
    sizes = found["prominences"] / usual[peaks]
    keep = (sizes > np.where(track.is_paused(peaks / FS), _TALL, _LEAST)) & ~barred[peaks]
    peaks, sizes = peaks[keep], sizes[keep]
    score = np.log(sizes.clip(0, 1.5) / _EVEN)
    chosen = _best_run(score, track.cycles_at(peaks / FS))
    return peaks[chosen], sizes[chosen]

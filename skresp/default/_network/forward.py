"""The network in NumPy, for prediction. Activations have the shape (rate, frame, width)."""

import numpy as np
from scipy import special

from skresp._core.params import ALL_KINDS
from skresp._core.windows import pieces
from skresp._numerics.arrays import Array
from skresp._support.threads import in_threads
from skresp.default._network.convolution import activations, convolve
from skresp.default._network.features import features, second_features
from skresp.default._network.grid import HOP, RATES, n_frames
from skresp.default._network.layers import HALVES, LONGEST, WIDTH, Block
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import Weights

_SHARED = 28  # frames that two pieces of a long row share


def _block(x: Array, weights: Weights, name: str, block: Block, out: Array) -> None:
    """Put `x` with a block's output added to it into `out`."""
    by_rate, by_frame = (np.zeros((n, WIDTH), dtype=np.float32) for n in x.shape[:2])
    by_frame += weights[f"{name}_bias"]
    if block.pooled:
        now, overall, usual = weights[f"{name}_pooled"]
        best = x.max(axis=0)
        by_frame += best @ now + best.mean(axis=0) @ overall
        by_rate += np.full(x.shape[1], 1 / x.shape[1], dtype=x.dtype) @ x @ usual
    taps = np.concatenate([weights[f"{name}_rates"], weights[f"{name}_frames"]], dtype=np.float32)
    convolve(x, taps, by_frame, by_rate, block.bins, block.frames, out)


def scores(weights: Weights, sensor: Sensor) -> Array:
    """Return log-probabilities of shape (rate, frame), reading the whole sensor at once."""
    first, whitened = features(sensor, int(weights["generation"]))
    entry = weights["input"] + weights["input_by_kind"][ALL_KINDS.index(sensor.kind)]
    x, spare = (activations(*first.shape[1:]) for _ in range(2))
    np.matmul(first.reshape(len(first), -1).T, entry, out=x.reshape(-1, WIDTH))
    for half, blocks in enumerate(HALVES):
        if half:
            chances = special.softmax(x @ weights["output0"], axis=0)
            second = second_features(whitened, chances).transpose(1, 2, 0)
            x += np.matmul(second, weights["second"], out=spare)
        for i, block in enumerate(blocks):
            _block(x, weights, f"block{half}{i}", block, spare)
            x, spare = spare, x
    return special.log_softmax(x @ weights["output1"], axis=0)


def scores_of_any_length(weights: Weights, sensor: Sensor, n_jobs: int | None = 1) -> Array:
    """Read a long row in pieces, and fade from each into the next."""
    n = n_frames(len(sensor))
    out = np.zeros((len(RATES), n), dtype=np.float32)
    fade = np.linspace(-0.5, 1.5, _SHARED).clip(0, 1)

    def of_piece(piece: slice) -> Array:
        return scores(weights, sensor.take(slice(piece.start * HOP, piece.stop * HOP)))

    spans = pieces(n, LONGEST, _SHARED) if n > LONGEST else [slice(0, n)]
    for piece, part in zip(spans, in_threads(of_piece, spans, n_jobs), strict=True):
        if piece.start:
            part[:, :_SHARED] += (1 - fade) * (out[:, piece][:, :_SHARED] - part[:, :_SHARED])
        out[:, piece] = part
    return special.log_softmax(out, axis=0)

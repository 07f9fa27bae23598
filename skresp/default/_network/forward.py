"""The network in NumPy, for prediction. Activations have the shape (rate, frame, width)."""

import numpy as np
from scipy import special

from skresp._core.batch import Array
from skresp._core.params import KINDS
from skresp._core.windows import pieces
from skresp.default._network.features import features, second_features
from skresp.default._network.grid import HOP, RATES, n_frames
from skresp.default._network.layers import HALVES, LONGEST, Block
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import Weights

_SHARED = 28  # frames that two pieces of a long row share


def _block(x: Array, weights: Weights, name: str, block: Block, scratch: Array) -> None:
    """Add a block's output to `x`. `scratch` holds two arrays like it, to spare allocations."""
    inner, term = scratch
    below, at, above = weights[f"{name}_rates"]
    np.matmul(x, at, out=inner)
    inner[block.bins :] += np.matmul(x[: -block.bins], below, out=term[block.bins :])
    inner[: -block.bins] += np.matmul(x[block.bins :], above, out=term[block.bins :])
    bias = weights[f"{name}_bias"] + np.zeros(x.shape[1:], dtype=x.dtype)
    if block.pooled:
        now, overall, usual = weights[f"{name}_pooled"]
        best = x.max(axis=0)
        bias += best @ now + best.mean(axis=0) @ overall
        inner += np.full((1, x.shape[1]), 1 / x.shape[1], dtype=x.dtype) @ x @ usual
    inner += bias
    np.maximum(inner, np.zeros_like(bias), out=inner)  # four times as fast as with a scalar
    before, at, after = weights[f"{name}_frames"]
    x += np.matmul(inner, at, out=term)
    x[:, block.frames :] += np.matmul(inner, before, out=term)[:, : -block.frames]
    x[:, : -block.frames] += np.matmul(inner, after, out=term)[:, block.frames :]


def scores(weights: Weights, sensor: Sensor) -> Array:
    """Return log-probabilities of shape (rate, frame), reading the whole sensor at once."""
    first, whitened = features(sensor)
    entry = weights["input"] + weights["input_by_kind"][KINDS.index(sensor.kind)]
    x = first.transpose(1, 2, 0) @ entry
    scratch = np.empty((2, *x.shape), dtype=x.dtype)
    for half, blocks in enumerate(HALVES):
        if half:
            chances = special.softmax(x @ weights["output0"], axis=0)
            x += second_features(whitened, chances).transpose(1, 2, 0) @ weights["second"]
        for i, block in enumerate(blocks):
            _block(x, weights, f"block{half}{i}", block, scratch)
    return special.log_softmax(x @ weights["output1"], axis=0)


def scores_of_any_length(weights: Weights, sensor: Sensor) -> Array:
    """Read a long row in pieces, and fade from each into the next."""
    n = n_frames(len(sensor))
    out = np.zeros((len(RATES), n), dtype=np.float32)
    fade = np.linspace(-0.5, 1.5, _SHARED).clip(0, 1)
    for piece in pieces(n, LONGEST, _SHARED) if n > LONGEST else [slice(0, n)]:
        part = scores(weights, sensor.take(slice(piece.start * HOP, piece.stop * HOP)))
        if piece.start:
            part[:, :_SHARED] += (1 - fade) * (out[:, piece][:, :_SHARED] - part[:, :_SHARED])
        out[:, piece] = part
    return special.log_softmax(out, axis=0)

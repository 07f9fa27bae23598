"""The network's forward pass in NumPy. Activations have the shape (rate, frame, width)."""

import numpy as np
from scipy import special

from skresp._base.threads import in_threads
from skresp._base.windows import pieces
from skresp._signal.arrays import Array
from skresp.default._network.convolution import activations, convolve
from skresp.default._network.description import ResidualBlock
from skresp.default._network.features import features, second_features
from skresp.default._network.grid import RATES, n_frames
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import Weights, network_of

_OVERLAP = 56.0  # seconds that two pieces of a long row share


def _block(x: Array, weights: Weights, name: str, block: ResidualBlock, out: Array) -> None:
    """Write `x` plus the residual block's output to `out`."""
    by_rate, by_frame = (np.zeros((n, x.shape[2]), dtype=np.float32) for n in x.shape[:2])
    by_frame += weights[f"{name}_bias"]
    if block.pooled:
        now, overall, over_time = weights[f"{name}_pooled"]
        best = x.max(axis=0)
        by_frame += best @ now + best.mean(axis=0) @ overall
        by_rate += np.full(x.shape[1], 1 / x.shape[1], dtype=x.dtype) @ x @ over_time
    taps = np.concatenate([weights[f"{name}_rates"], weights[f"{name}_frames"]], dtype=np.float32)
    convolve(x, taps, by_frame, by_rate, block.bins, block.frames, out)


def scores(weights: Weights, sensor: Sensor) -> Array:
    """Return log-probabilities for each rate and every 2 s, reading the whole sensor at once."""
    network = network_of(weights)
    first, whitened = features(sensor, network)
    x, spare = (activations(len(RATES), first.shape[2], network.width) for _ in range(2))
    entry = weights[f"input_{sensor.kind.name}"]
    np.matmul(first.reshape(len(first), -1).T, entry, out=x.reshape(-1, network.width))
    for half, blocks in enumerate(network.halves):
        if half:
            probabilities = special.softmax(x @ weights["output0"][:, 0], axis=0)
            second = second_features(whitened, probabilities, network).transpose(1, 2, 0)
            x += np.matmul(second, weights["second"], out=spare)
        for i, block in enumerate(blocks):
            _block(x, weights, f"block{half}{i}", block, spare)
            x, spare = spare, x
    logits = (x.reshape(-1, network.width) @ weights["output1"]).reshape(len(RATES), -1)
    return special.log_softmax(logits[:, : n_frames(len(sensor))], axis=0)


def log_probabilities_in_chunks(weights: Weights, sensor: Sensor, n_jobs: int | None = 1) -> Array:
    """Run the network on overlapping chunks of a long row, and cross-fade them."""
    network = network_of(weights)
    n, hop = n_frames(len(sensor), network.hop), network.hop
    longest, shared = (round(seconds / network.frame) for seconds in (network.reach, _OVERLAP))
    if n <= longest:
        return scores(weights, sensor)

    def of_piece(piece: slice) -> Array:
        return scores(weights, sensor.take(slice(piece.start * hop, piece.stop * hop)))

    out = np.zeros((len(RATES), n_frames(len(sensor))), dtype=np.float32)
    fade = np.linspace(-0.5, 1.5, shared * network.n_outputs).clip(0, 1)
    spans = pieces(n, longest, shared)
    for piece, part in zip(spans, in_threads(of_piece, spans, n_jobs), strict=True):
        into = out[:, piece.start * network.n_outputs :][:, : part.shape[1]]
        if piece.start:
            part[:, : len(fade)] += (1 - fade) * (into[:, : len(fade)] - part[:, : len(fade)])
        into[:] = part
    return special.log_softmax(out, axis=0)

"""The network's forward pass in NumPy.

Activations have the shape (rate, frame, width). A batch's rows are interleaved on the frame axis,
so a convolution over frames only needs its dilation multiplied by the number of rows.
"""

import numpy as np
from scipy import special

from skresp._base.threads import in_threads
from skresp._base.windows import pieces
from skresp._signal.arrays import Array, aligned_empty
from skresp.default._network.convolution import activations, convolve
from skresp.default._network.description import ResidualBlock
from skresp.default._network.features import features, second_features
from skresp.default._network.grid import RATES, n_frames
from skresp.default._network.sensor import Sensor
from skresp.default._network.weights import Weights, network_of

_OVERLAP = 56.0  # seconds that two pieces of a long row share


def _block(
    x: Array, n_rows: int, weights: Weights, name: str, block: ResidualBlock, out: Array
) -> None:
    """Write `x` plus the residual block's output to `out`."""
    n_rates, n, width = len(x), x.shape[1] // n_rows, x.shape[2]
    by_rate, by_frame = (np.zeros((size, n_rows, width), dtype=np.float32) for size in (n_rates, n))
    by_frame += weights[f"{name}_bias"]
    if block.pooled:
        now, overall, over_time = weights[f"{name}_pooled"]
        best = x.max(axis=0).reshape(by_frame.shape)
        by_frame += best @ now + best.mean(axis=0) @ overall
        mean = np.full(n, 1 / n, dtype=x.dtype) @ x.reshape(n_rates, n, -1)
        by_rate += (mean.reshape(-1, width) @ over_time).reshape(by_rate.shape)
    taps = aligned_empty(6, width, width)
    taps[:3], taps[3:] = weights[f"{name}_rates"], weights[f"{name}_frames"]
    convolve(x, taps, by_frame, by_rate, block.bins, block.frames * n_rows, out)


def scores(weights: Weights, sensor: Sensor) -> Array:
    """Return log-probabilities for each rate and every 2 s, reading the whole sensor at once."""
    network = network_of(weights)
    inputs, whitened = features(sensor, network)
    shape, width = inputs.shape[1:], network.width
    n_rows = inputs[0, 0].size // shape[-1]
    x, spare = (activations(len(RATES), n_rows * shape[-1], width) for _ in range(2))

    def by_row(values: Array) -> Array:
        return values.reshape(len(RATES), shape[-1], n_rows, -1).swapaxes(1, 2)

    def output(half: int) -> Array:
        return by_row(x.reshape(-1, width) @ weights[f"output{half}"]).reshape(*shape[:-1], -1)

    def mapped(values: Array, layer: str) -> Array:
        of_rates = values.reshape(len(values), len(RATES), -1).transpose(1, 2, 0)
        return np.matmul(of_rates, weights[layer], out=spare).reshape(len(RATES), n_rows, -1, width)

    by_row(x)[:] = mapped(inputs, f"input_{sensor.kind.name}")
    for half, blocks in enumerate(network.halves):
        if half:
            inputs = second_features(whitened, special.softmax(output(0), axis=0), network)
            by_row(x)[:] += mapped(inputs, "second")
        for i, block in enumerate(blocks):
            _block(x, n_rows, weights, f"block{half}{i}", block, spare)
            x, spare = spare, x
    return special.log_softmax(output(1)[..., : n_frames(len(sensor))], axis=0)


def log_probabilities_in_chunks(weights: Weights, sensor: Sensor, n_jobs: int | None = 1) -> Array:
    """Run the network on overlapping chunks of a long row, and cross-fade them."""
    network = network_of(weights)
    n, hop = n_frames(len(sensor), network.hop), network.hop
    longest, shared = (round(seconds / network.frame) for seconds in (network.reach, _OVERLAP))
    if n <= longest:
        return scores(weights, sensor)

    def of_piece(piece: slice) -> Array:
        return scores(weights, sensor.take(slice(piece.start * hop, piece.stop * hop)))

    out = np.zeros((len(RATES), *sensor.noise.shape[:-1], n_frames(len(sensor))), dtype=np.float32)
    fade = np.linspace(-0.5, 1.5, shared * network.n_outputs).clip(0, 1)
    spans = pieces(n, longest, shared)
    for piece, part in zip(spans, in_threads(of_piece, spans, n_jobs), strict=True):
        into = out[..., piece.start * network.n_outputs :][..., : part.shape[-1]]
        if piece.start:
            head = part[..., : len(fade)]
            head += (1 - fade) * (into[..., : len(fade)] - head)
        into[:] = part
    return special.log_softmax(out, axis=0)

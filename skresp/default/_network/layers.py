"""The network's shape, which the NumPy and the PyTorch versions share.

A block is a convolution over three rates, a ReLU, and a convolution over three frames, added to its
input. Each half ends in a distribution over rates.
"""

from typing import NamedTuple


class Block(NamedTuple):
    #: Bins between the three rates. 12 reaches half and twice the rate; 19 a third and three times.
    bins: int
    #: Frames between the three instants.
    frames: int
    #: Whether it also sees the strongest rate, now and overall, and each rate's mean over time.
    pooled: bool = False


WIDTH = 32
HALVES = (
    (Block(1, 1), Block(12, 2), Block(2, 4, pooled=True), Block(19, 1)),
    (Block(1, 1), Block(12, 3, pooled=True), Block(3, 9), Block(1, 1, pooled=True)),
)
#: The most frames that the network reads at once, and so the reach of its context.
LONGEST = 136

"""What the feature steps share: a row may be split into segments that stand side by side."""

import numpy as np

from skresp._base.batch import DIMS, SERIES, Batch
from skresp._base.estimators import FeatureTransformer
from skresp._base.validation import MAX_MISSING, is_flat
from skresp._signal.arrays import Array
from skresp._signal.spectrum import standardize


class SegmentFeatures(FeatureTransformer):
    """Subclasses describe one standardized segment, in `_describe` and `_names`."""

    _accepts = SERIES
    segment: float | None

    def _describe(self, segments: Array, fs: float) -> Array:
        raise NotImplementedError

    def _names(self, fs: float) -> list[str]:
        raise NotImplementedError

    def _depends_on_rate(self, batch: Batch) -> bool:
        return True

    def _split(self, batch: Batch) -> tuple[int, int]:
        """Return the number of whole segments in a row, and their length in samples."""
        if self.segment is None:
            return 1, batch.n_times
        size = min(max(2, round(self.segment * batch.fs)), batch.n_times)
        return batch.n_times // size, size

    def _features(self, batch: Batch) -> Array:
        n_segments, size = self._split(batch)
        segments = batch.values[..., : n_segments * size].reshape(-1, size)
        usable = ~is_flat(segments)
        if batch.gaps is not None:
            usable &= batch.gaps[..., : n_segments * size].reshape(-1, size).mean(1) <= MAX_MISSING
        table = np.full((len(segments), len(self._names(batch.fs))), np.nan)
        if usable.any():
            table[usable] = self._describe(standardize(segments[usable]), batch.fs)
        return table.reshape(len(batch), batch.n_channels * n_segments * table.shape[1])

    def _feature_names(self, batch: Batch) -> list[str]:
        n_segments, _ = self._split(batch)
        names = self._names(batch.fs)
        if n_segments > 1:
            names = [f"segment{i}_{name}" for i in range(n_segments) for name in names]
        if batch.layout == "signals":
            return names
        axis = DIMS[batch.layout][1]
        labels = range(batch.n_channels) if batch.axis is None else batch.axis.tolist()
        labels = [label if isinstance(label, str) else f"{axis}{label}" for label in labels]
        return [f"{label}_{name}" for label in labels for name in names]

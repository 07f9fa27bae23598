"""A recording's breathing: one waveform, its breaths and its pauses."""

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from skresp._base import validation
from skresp._base.batch import Batch
from skresp._base.sensor_table import KINDS, Kind, Quantity
from skresp._signal.arrays import Array, n_samples
from skresp._signal.respiratory import volume_from_capnogram, volume_from_flow
from skresp.default._breathnet import BreathNet
from skresp.default._breaths import _mixing, _movement
from skresp.default._breaths._candidates import Capnogram, Combination, Movement
from skresp.default._breaths._demodulation import Demodulated
from skresp.default._breaths._spans import track_from_map, transform_in_spans
from skresp.default._breaths._track import FS, Track
from skresp.default._network.held import weights_of
from skresp.default._network.sensor import Sensor, sensor_channels
from skresp.default._network.weights import Weights, shipped

COLUMNS = ["time", "duration", "depth", "inhale", "exhale", "pause", "confidence", "amplitude"]
#: A mechanical signal with this coherence is preferred to the cardiac surrogates.
_SUFFICIENT_COHERENCE = 0.7
#: Below that, the surrogates are used if their coherence is higher by this margin.
_COHERENCE_MARGIN = 0.1
#: Minimum evidence to tell inspiration from expiration.
_MIN_POLARITY_EVIDENCE = 0.12


def _mechanical_kinds(kinds: Array) -> list[Kind]:
    """Return the kinds that measure breathing directly, with belts before accelerometers."""
    rows = [KINDS[name] for name in dict.fromkeys(kinds.tolist())]
    return sorted((row for row in rows if row.shows_pauses), key=lambda row: row.has_axes)


def mask_dead_sensor(row: Batch, kinds: Array) -> Batch:
    """Set to NaN the stretches in which a belt or an accelerometer is disconnected or saturated."""
    channels = np.atleast_2d(row.values[0])
    dead = np.zeros(channels.shape, dtype=bool)
    for kind in _mechanical_kinds(kinds):
        own = np.array([_movement.is_dead(x, row.fs) for x in channels[kinds == kind.name]])
        dead[kinds == kind.name] = own.all(axis=0) if kind.has_axes else own  # an axis may rest
    return (
        row.derive(np.where(dead.reshape(row.values.shape), np.nan, row.values))
        if dead.any()
        else row
    )


def _without_prior(network: BreathNet) -> BreathNet:
    """Copy the network with its prior off, since the prior would produce spurious breaths."""
    weights = weights_of(network) | {"prior": np.zeros(())}
    return copy(network).set_params(weights=weights)


@dataclass(frozen=True)
class Breathing:
    """`row` is one recording, with NaN in gaps. Without a signal, the other fields are None."""

    row: Batch
    kinds: Array
    surrogates: Batch | None
    track: Track | None
    #: The map behind the track, if there is one.
    probabilities: Batch | None = None
    weights: Weights = field(default_factory=shipped)
    #: Whether to invert a belt or an airflow whose breaths are clearly upside down.
    corrects_polarity: bool = False
    #: The start and end, in s, of the stretches that hold only noise, and so no breaths.
    noise_spans: Array = field(default_factory=lambda: np.empty((0, 2)))

    @classmethod
    def follow(cls, row: Batch, kinds: Array, steps: list[Any]) -> Self:
        """Run the steps from `LocalSurrogates` to a map of rates."""
        row = mask_dead_sensor(row, kinds)
        first = next(i for i, step in enumerate(steps) if isinstance(step, BreathNet))
        surrogates = transform_in_spans(steps[:first], row)
        later = [_without_prior(steps[first]), *steps[first + 1 :]]
        probabilities = None if surrogates is None else transform_in_spans(later, surrogates)
        track = None if probabilities is None else track_from_map(probabilities, row.duration)
        track = track if track and track.has_rate else None
        return cls(row, kinds, surrogates, track, probabilities, weights_of(steps[first]))

    @cached_property
    def _times(self) -> Array:
        return np.arange(n_samples(self.row.duration, FS)) / FS

    def _sampled(self, mask: Array, fs: float) -> Array:
        return mask.take(np.rint(self._times * fs).astype(int), mode="clip")

    def _movement_of(self, kind: Kind, track: Track) -> Movement | None:
        channels = np.atleast_2d(self.row.values[0])[self.kinds == kind.name]
        sensors, _ = validation.repair(Batch(channels, fs=self.row.fs), max_missing=0.999)
        if len(sensors) == 0:
            return None
        lost = ~track.covers(self._times) & (self.kinds == kind.name).all()
        if sensors.gaps is not None:
            gaps = sensors.gaps.any(axis=0) if kind.has_axes else sensors.gaps.all(axis=0)
            lost |= self._sampled(np.asarray(gaps), sensors.fs)
        volumes = sensors.values
        if kind.quantity is Quantity.FLOW:
            volumes = volume_from_flow(volumes, sensors.fs)
        elif kind.quantity is Quantity.CO2:
            volume, pauses = volume_from_capnogram(volumes[0], sensors.fs)
            volumes = volume[np.newaxis]
        wave = _movement.waveform(volumes, sensors.fs, kind, track)
        demodulated = Demodulated.of(wave, track)
        if (is_cardiac := _movement.is_heartbeat(wave, demodulated)).any():
            demodulated = Demodulated.of(wave, track.pausing(is_cardiac))
        known: Array = np.ones(len(demodulated.amplitude))
        source = self.weights, self.noise_spans
        if kind.quantity is Quantity.CO2:
            return Capnogram(wave, lost, demodulated, *source, known, is_smooth=True, pauses=pauses)
        if kind.has_axes:
            evidence = _movement.polarity_evidence(wave, demodulated.track)
            is_inverted, scale = bool(evidence.sum() < 0), np.nan
            known = 1.0 * ((-evidence if is_inverted else evidence) > _MIN_POLARITY_EVIDENCE)
        else:
            is_inverted = self.corrects_polarity and _movement.is_inverted(wave, demodulated, lost)
            scale = _movement.scale_of(wave, volumes, sensors.fs)
        if is_inverted:
            wave, demodulated = -wave, Demodulated(-demodulated.amplitude, demodulated.track)
        return Movement(
            wave,
            lost,
            demodulated,
            *source,
            known,
            scale,
            is_tilt=kind.has_axes,
            is_inverted=is_inverted,
            is_smooth=kind.quantity is Quantity.FLOW,
        )

    def _combination(self, track: Track, like: Movement | None) -> Combination | None:
        """Mix all surrogates, in phase with a mechanical signal or else with the heart rate."""
        batch = self.surrogates
        if batch is None or not any(KINDS[name].has_beats for name in self.kinds):
            return None
        sensors = [Sensor.of(k, batch.values[0, rows]) for k, rows in sensor_channels(batch, "")]
        series = np.vstack([sensor.series for sensor in sensors])
        is_cardiac = np.concatenate([sensor.is_interval for sensor in sensors])
        if not np.isfinite(series[is_cardiac]).any():
            return None
        in_phase = _mixing.phase_resample(_mixing.without_jumps(series), batch.fs, track)
        reference = (
            Demodulated.of(like.wave, track).amplitude
            if like
            else -in_phase[is_cardiac].sum(0) / track.carrier
        )
        demodulated = Demodulated(_mixing.beamform_surrogates(in_phase, reference, track), track)
        present = np.any([sensor.present for sensor in sensors], axis=0)
        lost = ~(self._sampled(present, batch.fs) & track.covers(self._times))
        return Combination(
            demodulated.waveform(self._times), lost, demodulated, self.weights, self.noise_spans
        )

    @cached_property
    def sources(self) -> list[Movement | Combination]:
        """The sources of breaths, most coherent first. The second only fills gaps."""
        if self.track is None:
            return []
        kinds = _mechanical_kinds(self.kinds)
        found = filter(None, (self._movement_of(kind, self.track) for kind in kinds))
        movement = max(found, key=lambda m: min(m.coherence, _SUFFICIENT_COHERENCE), default=None)
        if movement and movement.coherence >= _SUFFICIENT_COHERENCE and not movement.lost.any():
            return [movement]
        combination = self._combination(self.track, movement)
        if (
            movement
            and combination
            and movement.coherence
            < min(_SUFFICIENT_COHERENCE, combination.coherence - _COHERENCE_MARGIN)
        ):
            return [combination]
        return [source for source in (movement, combination) if source]

    @cached_property
    def waveform(self) -> Array:
        """The waveform at `FS`, in median breath depths. NaN where there is no signal."""
        out = np.full(len(self._times), np.nan)
        for source in self.sources[::-1]:
            np.copyto(out, source.denoised / source.unit, where=~source.lost)
        return out

    @cached_property
    def table(self) -> pd.DataFrame:
        parts = [
            pd.DataFrame(
                source.columns,
                columns=COLUMNS,
                dtype=float,
            )
            for source in self.sources
        ]
        if len(parts) == 2:
            parts[1] = self._in_gaps(parts[1], parts[0]["time"].to_numpy())
            parts = [pd.concat(parts).sort_values("time", ignore_index=True)]
        table = parts[0] if parts else pd.DataFrame(columns=COLUMNS, dtype=float)
        # The confidence was fitted to the ambiguities of a map, and means nothing without one.
        return table if self.probabilities is not None else table.assign(confidence=np.nan)

    def _in_gaps(self, breaths: pd.DataFrame, found: Array) -> pd.DataFrame:
        """Keep the second source's breaths where the first is lost, unless it found them too."""
        times, first = breaths["time"].to_numpy(), self.sources[0]
        edges = np.concatenate([[-np.inf], found, [np.inf]])
        after = np.searchsorted(edges, times)
        nearest = np.minimum(times - edges[after - 1], edges[after] - times)
        keep = first.is_lost(times) & (nearest > 30 / first.demodulated.track.rate_at(times))
        return breaths.assign(duration=breaths["duration"].where(np.roll(keep, -1)))[keep]

    @cached_property
    def stillness(self) -> Array | None:
        """The start and end of each pause, or None if no sensor can show one."""
        first = self.sources[0] if self.sources else None
        return first.stretches if isinstance(first, Movement) and len(self.table) else None

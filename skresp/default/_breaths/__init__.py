"""From the track of the rate to a breathing waveform, its breaths and its pauses."""

from skresp.default._breaths._breathing import Breathing, without_dead_stretches
from skresp.default._breaths._follow import transform_in_spans
from skresp.default._breaths._shown import parts_of, unshown
from skresp.default._breaths._track import Track
from skresp.default._breaths._waveform import BreathingWaveform, FollowsBreathing

__all__ = [
    "Breathing",
    "BreathingWaveform",
    "FollowsBreathing",
    "Track",
    "parts_of",
    "transform_in_spans",
    "unshown",
    "without_dead_stretches",
]

"""What later packages use of the default method, beside its public steps."""

from skresp.default._breaths._breathing import Breathing, without_dead_stretches
from skresp.default._breaths._for_display import parts_of, unshown
from skresp.default._breaths._over_time import over_time
from skresp.default._breaths._spans import track_of, transform_in_spans
from skresp.default._breaths._track import FS as WAVEFORM_FS
from skresp.default._breaths._track import Track
from skresp.default._breaths._waveform import FollowsBreathing
from skresp.default._network.weights import RULE, Weights, arrays_as_stored

__all__ = [
    "RULE",
    "WAVEFORM_FS",
    "Breathing",
    "FollowsBreathing",
    "Track",
    "Weights",
    "arrays_as_stored",
    "over_time",
    "parts_of",
    "track_of",
    "transform_in_spans",
    "unshown",
    "without_dead_stretches",
]

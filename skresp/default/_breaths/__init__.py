"""From the track of the rate to a breathing waveform, its breaths and its pauses."""

"""One known series of beats, in many random layouts. Each comes back right or is refused."""

import numpy as np
import pandas as pd
import pytest

from skresp._base.interval_input import BeatClock
from skresp._heartbeats.intervals import sampled
from skresp.io._intervals import read_intervals
from skresp.rate import SpectralPeak

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SECONDS, RATE, START = 300, 11, pd.Timestamp("2025-03-14 23:57:21")
#: How a time in seconds is written, under which heading.
STAMPS = {
    "time": lambda t: f"{t:.3f}",
    "time (ms)": lambda t: f"{1e3 * t:.0f}",
    "timestamp": lambda t: f"{1.7e12 + 1e3 * t:.0f}",
    "TIMESTAMP": lambda t: f"{7.5e17 + 1e9 * t:.0f}",
    "date time": lambda t: (START + pd.Timedelta(seconds=t)).isoformat(timespec="milliseconds"),
    "Time": lambda t: f"{START + pd.Timedelta(seconds=t):%H:%M:%S}",
    "Zeit": lambda t: f"{START + pd.Timedelta(seconds=t):%d.%m.%Y %H:%M}",
}


def known_beats(rng):
    period, beats = 60 / rng.uniform(46, 160), [0.0]
    while beats[-1] < SECONDS:
        swing = 0.05 * np.sin(2 * np.pi * RATE / 60 * beats[-1]) + rng.normal(0, 0.004)
        beats.append(beats[-1] + period * (1 + swing))
    return np.array(beats[1:]), np.diff(beats)


def packets_of(times, intervals, way):
    """Return each row's time and its intervals."""
    if way == "beats":
        return [(t, [x]) for t, x in zip(times, intervals, strict=True)]
    if way == "held":
        ticks = np.arange(times[0], times[-1], 0.25)
        return [(t, [intervals[times.searchsorted(t, "right") - 1]]) for t in ticks]
    rows = [(t, list(intervals[(times > t - 1) & (times <= t)])) for t in range(1, SECONDS + 1)]
    if way == "shared stamps":
        return [(t, [x]) for t, packet in rows for x in packet]
    return [(t, packet[:1]) for t, packet in rows] if way == "first of each" else rows


def written(rng):
    """Return a file's text, and a description of its layout."""

    def one_of(*options):
        return options[rng.integers(len(options))]

    times, intervals = known_beats(rng)
    stamp = one_of(None, None, *STAMPS)
    ways = ["beats", "beats", "extra cells", "list in a cell", "shared stamps"]
    way = one_of(*ways, *["held", "first of each"] * bool(stamp))
    unit = one_of(1, 1000, 1000, *[1024, 256] * bool(stamp))
    delimiter = one_of(",", ";", "\t", *[" "] * (stamp not in ("time (ms)", "date time", "Zeit")))
    mark = one_of(".", ",") if delimiter in ";\t" and way != "list in a cell" else "."
    twice, blanks = bool(stamp) and rng.random() < 0.2, bool(stamp) and rng.random() < 0.5
    has_gap, has_heart_rate = bool(stamp) and rng.random() < 0.3, rng.random() < 0.5
    joined = one_of('"[{}]"'.format, '"{}"'.format), one_of(", ", " ", ";", "|")
    if delimiter == " ":
        joined = "[{}]".format, ","
    names = [stamp] * bool(stamp) + ["HR"] * has_heart_rate + [one_of("RR", "ibi", "rr_ms")]
    lines = [delimiter.join(names)]
    for t, packet in packets_of(times, intervals, way):
        if (has_gap and 100 < t < 135) or not (packet or blanks):
            continue
        cells = [
            (f"{x:.3f}" if unit == 1 else f"{unit * x:.0f}").replace(".", mark) for x in packet
        ]
        if way == "list in a cell":
            cells = [joined[0](joined[1].join(cells))]
        lead = [STAMPS[stamp](t).replace(".", mark if stamp == "time" else ".")] if stamp else []
        lines += [delimiter.join(lead + ["70"] * has_heart_rate + (cells or [""]))] * (1 + twice)
    layout = stamp, way, unit, delimiter, mark, twice, blanks, has_gap, round(60 / intervals.mean())
    return one_of("\n", "\r\n").join(lines) + "\n", layout


def outcome(file):
    try:
        given = read_intervals(file, None)
        clock = BeatClock(given, "test")
        beats = clock.read(given)
    except ValueError as error:
        return str(error)
    series = sampled(beats, (0.0, clock.now), 4.0)
    parts = [series.derive(series.values[:, part]) for part in (slice(340), slice(-500, None))]
    rates = [SpectralPeak().predict(part)[0] for part in parts]
    is_right = abs(clock.now - SECONDS) < 0.025 * SECONDS and np.allclose(rates, RATE, atol=0.5)
    return True if is_right else (clock.now, rates)


@pytest.mark.parametrize("seed", range(4))
def test_each_layout_comes_back_right_or_is_refused(seed, tmp_path):
    rng, found = np.random.default_rng(seed), {}
    for _ in range(50):
        text, layout = written(rng)
        (tmp_path / "beats.csv").write_bytes(text.encode())
        found[layout] = outcome(tmp_path / "beats.csv")
    assert {layout: x for layout, x in found.items() if isinstance(x, tuple)} == {}
    assert np.mean([x is True for x in found.values()]) >= 0.75

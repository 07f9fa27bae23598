"""Time and memory against size"""

import subprocess
import sys
import tempfile

import edfio
import numpy as np
from common import Data, seconds, table

from skresp.datasets import make_recording

#: What to run on `x`, and its usual size in hours at 125 Hz.
TASKS = {
    "`estimate`": ("skresp.estimate(x, 125)", 2.4),
    "`estimate_breaths`": ("skresp.estimate_breaths(x, 125)", 2.4),
    "`estimate_waveform`": ("skresp.estimate_waveform(x, 125)", 2.4),
    "`estimate`, then `summarize_rates` for every 5 minutes": (
        "skresp.summarize_rates(skresp.estimate(x, 125), every=300)",
        2.4,
    ),
    "`estimate`, in windows of 2 s every 10 s": (
        "skresp.estimate(x, 125, windows=[(t, t + 2) for t in range(0, len(x) // 125, 10)])",
        2.4,
    ),
    "`wsst-particle`, one row": (
        "skresp.make_method('wsst-particle', 125).transform(x[None])",
        0.8,
    ),
    "`root-music`, one row": ("skresp.make_method('root-music', 125).transform(x[None])", 0.8),
    "`hgt`, 32 s windows": ("skresp.make_method('hgt', 125).predict(x.reshape(-1, 4000))", 0.8),
}
SCRIPT = """
import resource, sys, time
import numpy as np
import skresp
x = skresp.datasets.make_recording(duration=288, random_state=0).signal
{task}
x = np.tile(x, {repeats})
start = time.perf_counter()
{task}
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
"""


def python(code: str) -> str:
    # Through a shell that forks, since a child inherits its parent's peak memory across exec.
    command = ["sh", "-c", '"$0" -c "$1"; exit $?', sys.executable, code]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


WEEK = """
import resource, sys, skresp
table = skresp.estimate({path!r}, 125)
unit = 1 if sys.platform == "darwin" else 1024
print(len(table), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6)
"""


def week(data: Data) -> float:
    """Return the peak memory, in MB, for a week of PPG in an EDF file."""
    digital = np.rint(5000 * make_recording(duration=288, random_state=0).signal).astype(np.int16)
    with tempfile.TemporaryDirectory() as folder:
        signal = edfio.EdfSignal.from_digital(np.tile(digital, data.size(2100, 1)), 125)
        edfio.Edf([signal]).write(path := f"{folder}/week.edf")
        return float(python(WEEK.format(path=path)).split()[1])


def run(data: Data) -> str:
    rows = {}
    for label, (task, hours) in list(TASKS.items())[: data.size(99, 1)]:
        rows[label] = {"hours": hours}
        for name, factor in (("1x", 1), ("10x", data.size(10, 1))):
            time, peak = map(
                float,
                python(SCRIPT.format(task=task, repeats=round(12.5 * hours * factor))).split(),
            )
            rows[label] |= {f"{name}: seconds": time, f"{name}: MB": round(peak)}
    ours, theirs = seconds(
        lambda: python("import skresp"),
        lambda: python("import sklearn.pipeline"),
        repeats=data.size(3, 1),
    )
    return f"""A simulated PPG at 125 Hz, at 1 and 10 times the stated duration. Each task runs in a new process after a warm-up, and memory is that
process's peak.

{table(rows)}

Estimating the rates of a 7-day EDF file takes {week(data):.0f} MB.

`import skresp` takes {ours / theirs:.2f} times as long as `import sklearn.pipeline`, because modules load on first use."""

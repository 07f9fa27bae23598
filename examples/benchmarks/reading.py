"""Reading files"""

import json
import tempfile
from pathlib import Path

import edfio
import h5py
import numpy as np
import pandas as pd
import soundfile
from common import Data, seconds, table
from scaling import python

from skresp.io import read_signal

FS = 125
MEASURE = """
import resource, sys, time
from skresp.io import read_signal
read_signal({small!r}, 0)
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
before, start = peak(), time.perf_counter()
read_signal({path!r}, 0)
print(time.perf_counter() - start, peak() - before)
"""


def frame(n: int) -> pd.DataFrame:
    signals = np.random.default_rng(0).normal(0, 0.2, (n, 4)).round(4)
    return pd.DataFrame(signals, columns=list("abcd")).assign(time=np.arange(n) / FS)


def as_dates(rows: pd.DataFrame, form: str) -> pd.DataFrame:
    dates = pd.Timestamp("2025-03-14 22:00") + pd.to_timedelta(rows["time"], "s").dt.round("ms")
    return rows.assign(time=dates.dt.strftime(form))


def text_styles(data: Data, folder: Path) -> dict[str, dict[str, object]]:
    rows = frame(data.size(450_000, 5000))[["time", "a"]]
    styles = {
        "plain": rows.to_csv(index=False),
        "decimal commas": rows.to_csv(index=False, sep=";", decimal=","),
        "ISO date-times": as_dates(rows, "%Y-%m-%dT%H:%M:%S.%fZ").to_csv(index=False),
        "German date-times and decimal commas": as_dates(rows, "%d.%m.%Y %H:%M:%S,%f").to_csv(
            index=False, sep=";", decimal=","
        ),
    }
    paths = [folder / f"{i}.csv" for i in range(len(styles))]
    for path, text in zip(paths, styles.values(), strict=True):
        path.write_text(text)
    times = seconds(*(lambda path=path: read_signal(path) for path in paths), repeats=3)
    return {
        name: {"seconds": time, "relative to plain": time / times[0]}
        for name, time in zip(styles, times, strict=True)
    }


def write_bdf(rows: pd.DataFrame, path: Path) -> None:
    edfio.Bdf([edfio.BdfSignal(rows[name].to_numpy(), FS, label=name) for name in "abcd"]).write(
        path
    )


def write_brainvision(rows: pd.DataFrame, path: Path) -> None:
    rows[list("abcd")].to_numpy("<f4").tofile(path.with_suffix(".eeg"))
    path.write_text(
        f"[Common Infos]\nNumberOfChannels=4\nSamplingInterval={1e6 / FS}\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=a\nCh2=b\nCh3=c\nCh4=d"
    )


def write_opensignals(rows: pd.DataFrame, path: Path) -> None:
    with h5py.File(path, "w") as file:
        file.create_group("hub").attrs["sampling rate"] = FS
        for i, name in enumerate("abcd", start=1):
            file[f"hub/raw/channel_{i}"] = rows[[name]].to_numpy()


def write_packets(rows: pd.DataFrame, path: Path) -> None:
    packets = zip(rows["time"][::25], rows["a"].to_numpy().reshape(-1, 25).tolist(), strict=True)
    path.write_text("".join(json.dumps({"time": time, "a": a}) + "\n" for time, a in packets))


WRITERS = {
    ".csv": lambda rows, path: rows.to_csv(path, index=False),
    ".parquet": lambda rows, path: rows.to_parquet(path),
    ".bdf": write_bdf,
    ".wav": lambda rows, path: soundfile.write(path, rows[list("abcd")].to_numpy(), FS),
    ".vhdr": write_brainvision,
    ".h5": write_opensignals,
    ".jsonl": write_packets,
}


def growth(data: Data, folder: Path) -> dict[str, dict[str, object]]:
    results: dict[str, dict[str, object]] = {}
    for ending, write in list(WRITERS.items())[: data.size(len(WRITERS), 1)]:
        write(frame(1000), small := folder / f"small{ending}")
        for name, n in {
            "2 hours": data.size(900_000, 1000),
            "20 hours": data.size(9_000_000, 2000),
        }.items():
            write(frame(n), path := folder / f"long{ending}")
            time, peak = map(
                float, python(MEASURE.format(small=str(small), path=str(path))).split()
            )
            results.setdefault(f"`{ending}`", {}).update(
                {f"{name}: seconds": time, f"{name}: MB": round(peak)}
            )
    return results


def run(data: Data) -> str:
    with tempfile.TemporaryDirectory() as name:
        styles, formats = text_styles(data, Path(name)), growth(data, Path(name))
    return f"""A CSV file of 1 hour at {FS} Hz, with a time column:

{table(styles)}

Reading 1 of 4 channels at {FS} Hz. Memory is what `read_signal` adds to the process's peak. For 20 hours, the result itself takes
144 MB with its time coordinate.

{table(formats)}"""

"""Regenerate the benchmark page, the results on the papers' pages, and the README's picture.

python examples/benchmarks/run.py DATA_HOME [--only SECTION ...] [--quick]
"""

import argparse
import importlib
import os
import platform
import sys
import time
from pathlib import Path

from common import DOCS, Data

ON_THE_PAGE = [
    "choosing",
    "default",
    "degraded",
    "breaths",
    "accuracy",
    "study",
    "autorate",
    "speed",
    "scaling",
    "reading",
]
PAPERS = ["lin2023", "lei2020", "pirhonen2018", "taboada2020", "lee2022"]
SECTIONS = ON_THE_PAGE + PAPERS
HEAD = """# Benchmarks

This page has every measured figure of accuracy and speed. Rates and errors are in breaths a minute, and
MAE is the mean absolute error. "The constant" always guesses the median rate, and a useful method must
beat it. An empty cell is a figure that does not apply. [The last section](#method) says how to repeat
the measurements.
"""
TAIL = f"""Method

One command writes this page and the results on the papers' pages. It needs the `bench` extra:

```sh
python examples/benchmarks/run.py DATA_HOME
```

`DATA_HOME` holds the [real recordings](recordings.md). Coverage is the share of the
windows that were answered, and the MAE is over those unless a section says otherwise. CP2 is the share
of all windows within 2 a minute. The constant is the median of the reference rates. Times are from
{os.cpu_count()} {platform.machine()} cores and Python {platform.python_version()}.
"""


def write(name: str, text: str, titles: dict[str, str]) -> None:
    """Replace one section, and leave the others as they are."""
    if name in PAPERS:
        page = DOCS / "papers" / f"{name}.md"
        before = page.read_text().split("\n## Results\n")[0]
        note = "[The benchmark's method](../benchmarks.md#method) explains the columns."
        page.write_text(f"{before}\n## Results\n\n{text}\n\n{note}\n")
        return
    page = DOCS / "benchmarks.md"
    parts = {part.split("\n")[0]: part for part in page.read_text().split("\n## ")[1:]}
    parts[titles[name]] = f"{titles[name]}\n\n{text}\n"
    kept = [parts[titles[section]] for section in ON_THE_PAGE if titles[section] in parts]
    page.write_text("\n## ".join([HEAD, *kept, TAIL]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_home", type=Path)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--quick", action="store_true", help="run on a few rows and write nothing")
    options = parser.parse_args()
    data = Data(options.data_home, options.quick)
    modules = {name: importlib.import_module(name) for name in ON_THE_PAGE}
    modules |= {name: importlib.import_module(f"papers.{name}") for name in PAPERS}
    for name in options.only:
        start = time.perf_counter()
        text = modules[name].run(data)
        print(f"## {modules[name].__doc__}\n\n{text}\n", flush=True)
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
        if not options.quick:
            write(name, text, {key: module.__doc__ for key, module in modules.items()})


if __name__ == "__main__":
    main()

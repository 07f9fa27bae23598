"""Regenerate the benchmark page.

python examples/benchmarks/run.py DATA_HOME [--only SECTION ...] [--quick]
"""

import argparse
import importlib
import os
import platform
import sys
import time
from pathlib import Path

from common import Data

SECTIONS = [
    "accuracy",
    "default",
    "breaths",
    "lin2023",
    "lei2020",
    "pirhonen2018",
    "taboada2020",
    "lee2022",
    "autorate",
    "speed",
    "scaling",
]
PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"
HEAD = f"""# Benchmarks

This page is written by one command, which needs the `bench` extra:

```sh
python examples/benchmarks/run.py DATA_HOME
```

`DATA_HOME` holds the [real recordings](evaluating.md#the-recordings). Rates and errors are per
minute. CP2 is the share of all windows within 2 a minute, and coverage the share answered; the MAE
is over those. The constant is the median of the reference rates. Times are from {os.cpu_count()}
{platform.machine()} cores and Python {platform.python_version()}.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_home", type=Path)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--quick", action="store_true", help="run on a few rows and write nothing")
    options = parser.parse_args()
    data = Data(options.data_home, options.quick)
    modules = {name: importlib.import_module(name) for name in SECTIONS}
    for name in options.only:
        start = time.perf_counter()
        text = modules[name].run(data)
        print(f"## {modules[name].__doc__}\n\n{text}\n", flush=True)
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
        if not options.quick:
            old = PAGE.read_text().split("\n## ")[1:] if PAGE.exists() else []
            parts = {part.split("\n")[0]: part for part in old}
            parts[modules[name].__doc__] = f"{modules[name].__doc__}\n\n{text}\n"
            kept = [parts[m.__doc__] for m in modules.values() if m.__doc__ in parts]
            PAGE.write_text("\n## ".join([HEAD, *kept]))


if __name__ == "__main__":
    main()

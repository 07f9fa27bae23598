"""Regenerate the benchmarks' pages, the results on the papers' pages, and the README's picture.

python examples/benchmarks/run.py DATA_HOME [--only SECTION ...] [--quick]
"""

import argparse
import importlib
import sys
import time
from pathlib import Path

from common import DOCS, Data

#: The pages in docs/benchmarks, and the modules that write their sections.
PAGES = {
    "choosing": ["choosing"],
    "new-people": ["default"],
    "devices": ["degraded"],
    "breaths": ["breaths"],
    "papers": ["accuracy"],
    "study": ["study"],
    "tuning": ["autorate"],
    "speed": ["speed", "scaling", "reading"],
}
PAGE_OF = {name: page for page, names in PAGES.items() for name in names}
PAPERS = ["lin2023", "lei2020", "pirhonen2018", "taboada2020", "lee2022"]
SECTIONS = [*PAGE_OF, *PAPERS]


def write(name: str, title: str, text: str) -> None:
    """Replace one section. The answer at the top of its page stays, so check that it still holds."""
    if name in PAPERS:
        page, title = DOCS / "papers" / f"{name}.md", "Results"
        text += "\n\n[The benchmark's method](../benchmarks.md#method) explains the columns."
    else:
        page = DOCS / "benchmarks" / f"{PAGE_OF[name]}.md"
    parts = {part.split("\n")[0]: part for part in page.read_text().split("\n## ")}
    page.write_text("\n## ".join((parts | {title: f"{title}\n\n{text}\n"}).values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_home", type=Path)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--quick", action="store_true", help="run on a few rows and write nothing")
    options = parser.parse_args()
    data = Data(options.data_home, options.quick)
    modules = {name: importlib.import_module(name) for name in PAGE_OF}
    modules |= {name: importlib.import_module(f"papers.{name}") for name in PAPERS}
    for name in options.only:
        start = time.perf_counter()
        text = modules[name].run(data)
        print(f"## {modules[name].__doc__}\n\n{text}\n", flush=True)
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
        if not options.quick:
            write(name, modules[name].__doc__, text)


if __name__ == "__main__":
    main()

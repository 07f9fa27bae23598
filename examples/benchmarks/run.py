"""Run the benchmarks, or reproduce a paper, and print the results.

python examples/benchmarks/run.py [DATA_HOME] [--only SECTION ...] [--write] [--quick]

A paper's section runs on the recordings that are at hand, and says where to get the others.
"""

import argparse
import importlib
import os
import re
import sys
import time
from pathlib import Path

from common import DOCS, SOURCES, Data

#: The pages in docs/benchmarks, and the modules that write their sections.
PAGES = {
    "choosing": ["choosing"],
    "new-people": ["default", "abstention"],
    "devices": ["degraded"],
    "rhythms": ["rhythms"],
    "breaths": ["breaths"],
    "results": ["results"],
    "papers": ["adapted", "accuracy"],
    "study": ["study"],
    "tuning": ["autorate"],
    "speed": ["speed", "scaling", "reading"],
}
PAGE_OF = {name: page for page, names in PAGES.items() for name in names}
PAPERS = ["lin2023", "lei2020", "pirhonen2018", "taboada2020", "lee2022"]
SECTIONS = [*PAGE_OF, *PAPERS]
TABLE = re.compile(r"(?:^\|.*\n)+", re.M)


def rows_of(table: str) -> dict[str, dict[str, str]]:
    """Parse a Markdown table into its cells, by row label and column label."""
    header, _, *rows = ([c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines())
    return {label: dict(zip(header[1:], cells, strict=True)) for label, *cells in rows}


def write(name: str, title: str, text: str) -> None:
    """Replace one section. The summary at the top of its page stays: check that it still holds."""
    if name in PAPERS:
        page, title = DOCS / "papers" / f"{name}.md", "Results"
        text += "\n\n[The benchmark's method](../benchmarks.md#method) explains the columns."
    else:
        page = DOCS / "benchmarks" / f"{PAGE_OF[name]}.md"
    parts = {part.split("\n")[0]: part for part in page.read_text().split("\n## ")}
    page.write_text("\n## ".join((parts | {title: f"{title}\n\n{text}\n"}).values()))


def write_readme() -> None:
    """Refresh each cell of the README that has the row and column labels of a benchmark's."""
    pages = (DOCS / "benchmarks" / f"{page}.md" for page in ("devices", "new-people"))
    measured = {}
    for page in pages:
        for text in TABLE.findall(page.read_text()):
            for label, row in rows_of(text).items():
                measured[label] = measured.get(label, {}) | row

    def refreshed(found: re.Match) -> str:
        header, rule, *_ = found[0].splitlines(keepends=True)
        for label, row in rows_of(found[0]).items():
            cells = (measured.get(label, row).get(column, old) for column, old in row.items())
            rule += f"| {label} | {' | '.join(cells)} |\n"
        return header + rule

    readme = DOCS.parent / "README.md"
    readme.write_text(TABLE.sub(refreshed, readme.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data_home", type=Path, nargs="?", default=os.environ.get("SKRESP_DATA", ".")
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--write", action="store_true", help="also put the results into docs/ and README.md"
    )
    how.add_argument("--quick", action="store_true", help="run on a few rows, to try the code")
    options = parser.parse_args()
    data = Data(options.data_home, options.quick)
    for name in options.only:
        module = importlib.import_module(f"papers.{name}" if name in PAPERS else name)
        data.skipped, start = set(), time.perf_counter()
        print(f"## {module.__doc__}\n\n{(text := module.run(data))}\n", flush=True)
        for folder in sorted(data.skipped):
            print(f"Skipped {data.home / folder}, which is missing: {SOURCES[folder]}.\n")
        print(f"{name}: {time.perf_counter() - start:.0f} s", file=sys.stderr)
        if options.write and data.skipped:
            print(f"{name} is not written, since its page needs every cohort.", file=sys.stderr)
        elif options.write:
            write(name, module.__doc__, text)
            write_readme()
        if name == "choosing" and (options.write or options.quick):
            importlib.import_module("picture").draw(data)


if __name__ == "__main__":
    main()

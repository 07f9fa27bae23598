"""Run the code in the README and in the manual."""

import re
from pathlib import Path

import pytest
from recipe import cohorts

import skresp

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.S | re.M)
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "docs" / "papers").glob("*.md")),
    *sorted((ROOT / "docs" / "benchmarks").glob("*.md")),
]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_code_runs(page):
    exec(
        compile("\n".join(BLOCK.findall(page.read_text())), str(page), "exec"),
        {"__name__": __name__},
    )


def test_every_method_is_in_the_manual():
    text = "".join(page.read_text() for page in PAGES)
    assert [name for name in skresp.list_methods() if f"`{name}`" not in text] == []


def test_every_link_works_in_the_repository():
    links = [
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    ]
    assert len(links) > 100
    assert [
        link for link in links if not link.exists() or "gallery" in link.parent.parts[-1:]
    ] == []


def cells_of(page):
    """Yield the row label, the column label and the text of each cell of a page's tables."""
    for table in re.findall(r"(?:^\|.*\n)+", page.read_text(), re.M):
        header, _, *rows = ([c.strip() for c in row.split("|")[1:-1]] for row in table.splitlines())
        for label, *cells in rows:
            yield from ((label, *cell) for cell in zip(header[1:], cells, strict=True))


def test_the_readme_has_the_benchmarks_figures():
    pages = (ROOT / "docs" / "benchmarks" / f"{name}.md" for name in ("new-people", "devices"))
    measured = {cell for page in pages for cell in cells_of(page)}
    shown = {cell for cell in cells_of(ROOT / "README.md") if cell[2][:1].isdigit()}
    assert len(shown) > 40
    assert {cell for cell in shown - measured if cell[1] != "Population"} == set()


def test_every_public_name_is_in_the_reference_and_every_step_in_the_overview():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text()))
    steps = set(re.findall(r"\w+", (ROOT / "docs" / "steps.md").read_text()))
    for module in (skresp, *(getattr(skresp, name) for name in skresp._MODULES)):
        assert set(module.__all__) <= words
        for name in module.__all__ if module is not skresp.interop else ():
            assert name in steps or not hasattr(getattr(module, name), "fit"), name


def test_the_version_is_the_one_to_cite():
    assert f"\nversion: {skresp.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("cohort", ["exercise", "mscardio"])
def test_the_folds_are_every_third_subject_as_the_model_card_says(data_home, cohort):
    folds = cohorts.folds_of(data_home, cohort)
    assert folds == {subject: i % 3 for i, subject in enumerate(sorted(folds))}

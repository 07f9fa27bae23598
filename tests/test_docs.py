"""Run the code in the README and in the manual."""

import re
from pathlib import Path

import pytest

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


def rows_of(page):
    lines = (line for line in page.read_text().splitlines() if line.startswith("|"))
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


#: For each row of the README's table: the benchmark's first row that starts so, and its column.
HEADLINES = [
    ("PPG, intensive care", 1),
    ("PPG, healthy, paced", 1),
    ("weights that never saw MARSH", 2),
    ("PPG, half in atrial", 1),
    ("Butterworth, 0.5-4 Hz", 1),
    ("Butterworth, 0.5-4 Hz", 5),
    ("wrist PPG (WESAD)", 2),
    ("intervals of MARSH", 2),
    ("intervals of BIDMC", 2),
    ("ECG, intensive care", 1),
    ("ECG, exercise", 1),
    ("belt, healthy, paced", 1),
    ("chest vibration", 2),
]


def test_the_readme_has_the_benchmarks_figures():
    pages = (
        ROOT / "docs" / "benchmarks" / f"{n}.md" for n in ("choosing", "new-people", "devices")
    )
    measured = [row for page in pages for row in rows_of(page)]
    for shown, (label, column) in zip(rows_of(ROOT / "README.md")[2:], HEADLINES, strict=True):
        *_, error, answered, constant = shown
        row = next(row for row in measured if row[0].startswith(label))
        assert row[column] == error + f" ({answered})" * (answered != "100%")
        if label.startswith("Butterworth"):
            row = next(row for row in measured if row[0] == "constant")
        assert constant in row


def test_every_public_name_is_in_the_reference_and_every_step_in_the_overview():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text()))
    steps = set(re.findall(r"\w+", (ROOT / "docs" / "steps.md").read_text()))
    for module in (skresp, *(getattr(skresp, name) for name in skresp._MODULES)):
        assert set(module.__all__) <= words
        for name in module.__all__ if module is not skresp.interop else ():
            assert name in steps or not hasattr(getattr(module, name), "fit"), name


def test_the_version_is_the_one_to_cite():
    assert f"\nversion: {skresp.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("cohort", ["bidmc", "ds210"])
def test_the_folds_are_every_third_subject_as_the_model_card_says(people, cohort):
    folds = {recording.subject: recording.fold for recording in people(cohort, "ppg")}
    assert folds == {subject: i % 3 for i, subject in enumerate(sorted(folds))}

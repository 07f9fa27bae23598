"""Sphinx settings. Build with: sphinx-build -W docs docs/_build

The gallery runs the examples whose recordings are in the folder SKRESP_DATA. It shows the others
without their output.
"""

import os
import re
import warnings
from pathlib import Path

from sphinx.application import Sphinx
from sphinx_gallery.sorting import ExplicitOrder

import skresp

project = "skresp"
author = "the skresp developers"
copyright = author
release = skresp.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autosummary", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "0.72rem"}}  # 100 columns fit
html_show_sourcelink = False
myst_heading_anchors = 3

default_role = "code"
autodoc_typehints = "none"
numpydoc_show_class_members = False
# These two would get one file where file names ignore the letter case.
autosummary_filename_map = {"skresp.metrics.ICC": "skresp.metrics.ICC-result"}

#: The gallery's order, and the folders of recordings that each example needs.
NEEDS = {
    "tutorial.py": "bidmc",
    "wristband.py": "gafd",
    "beat_intervals.py": "neurokit",
    "live_stream.py": "neurokit",
    "single_breaths.py": "neurokit",
    "conditions.py": "marsh",
    "a_night.py": "apnea_ecg",
    "compose.py": "bidmc",
    "surrogate_grid.py": "bidmc",
    "cross_validate.py": "bidmc",
    "cohorts.py": "bidmc ds210 marsh mimic_perform",
    "tune_grid_search.py": "bidmc",
    "tune_optuna.py": "bidmc",
    "tune_autorate.py": "ds210",
    "classify.py": "ds210",
    "own_step.py": "bidmc",
    "sktime_minirocket.py": "bidmc",
    "lin2023.py": "bidmc",
    "lei2020.py": "bidmc",
    "pirhonen2018.py": "bidmc",
    "taboada2020.py": "bidmc",
    "lee2022.py": "bidmc",
}
data_home = Path(os.environ.get("SKRESP_DATA", "no recordings")).expanduser()
can_run = [name for name in NEEDS if all((data_home / f).is_dir() for f in NEEDS[name].split())]
warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": "|".join(re.escape(os.sep + name) for name in can_run) or "no example",
    "within_subsection_order": ExplicitOrder(list(NEEDS)),
    "backreferences_dir": "generated/examples",
    "doc_module": ("skresp",),
    "prefer_full_module": {r"skresp\.[a-z_]+"},
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
    "capture_repr": (),
    "remove_config_comments": True,
}


def _link_to_the_gallery(app: object, name: str, source: list[str]) -> None:
    """In the repository a page links to an example's script, and in the site to its page."""
    source[0] = re.sub(r"\]\((?:\.\./)+examples/(\w+)\.py\)", r"](/gallery/\1.rst)", source[0])
    source[0] = re.sub(r"\]\((?:\.\./)+examples\)", "](/gallery/index.rst)", source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _link_to_the_gallery)

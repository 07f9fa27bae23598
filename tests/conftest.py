import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from recipe import cohorts
from sklearn.utils import Bunch

import skresp
from skresp.datasets import load_bidmc

HELD_OUT = Path(skresp.__file__).parent / "default" / "_network" / "held_out"
ABSENT = "The real recordings are absent: set SKRESP_TEST_DATA to their folder."
os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile(
    "skresp",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("skresp")


@pytest.fixture(scope="session")
def data_home_if_any():
    default = Path(__file__).parents[2] / "shared" / "data"
    home = Path(os.environ.get("SKRESP_TEST_DATA", default)).absolute()
    if (home / "bidmc").is_dir():
        return home
    if os.environ.get("SKRESP_REQUIRE_DATA"):
        pytest.fail(ABSENT)
    return None


@pytest.fixture(scope="session")
def data_home(data_home_if_any):
    return data_home_if_any or pytest.skip(ABSENT)


@pytest.fixture(scope="session")
def bidmc(data_home):
    return load_bidmc(data_home)


@pytest.fixture(scope="session")
def people(data_home):
    """Load a real cohort's recordings, as the training script and the benchmark do.

    Each also has the name of the ``weights`` that left it out, and its ``third`` of the subjects.
    """

    def load(name, kind):
        subjects, names = sorted(cohorts.folds_of(data_home, name)), list(cohorts.HELD_OUT)
        return [
            Bunch(**r, weights=names[r.fold], third=subjects.index(r.subject) % 3)
            for r in cohorts.load(data_home, name, kind)
        ]

    return load


@pytest.fixture(scope="session")
def held_out():
    """Give the file of the held-out weights of that name."""
    return {file.stem: file for file in HELD_OUT.glob("*.npz")}.__getitem__

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from recipe import cohorts

import skresp
from skresp.datasets import load_bidmc

HELD_OUT = (
    Path(skresp.__file__).parent / "default" / "_network" / "held_out",
    Path(__file__).parents[1] / "examples" / "benchmarks" / "held_out",
)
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
    """Load a real cohort's recordings, as the training script and the benchmark do."""
    return lambda name, kind: cohorts.load(data_home, name, kind)


@pytest.fixture(scope="session")
def held_out():
    """Give the file of weights that left people out, from the package or from the benchmarks."""
    return {file.stem: file for folder in HELD_OUT for file in folder.glob("*.npz")}.__getitem__

import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def cohort(data_home):
    """Load a real cohort's recordings, as the training script and the benchmark do."""
    sys.path.append(str(EXAMPLES))
    import cohorts

    return lambda name, kind: cohorts.load(data_home, name, kind)


@pytest.fixture(scope="session")
def held_out():
    return lambda name: EXAMPLES / "held_out" / f"{name}.npz"

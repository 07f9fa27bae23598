"""Score the default on whole recordings of people that its weights have not seen.

python examples/benchmarks/held_out_people.py DATA_HOME [COHORT] [KIND]

This gives the benchmark's figures, one third of the subjects at a time.
"""

import sys
from pathlib import Path

from common import cohorts

from skresp import make_method
from skresp.model_selection import compare

home, cohort, kind = [*sys.argv[1:], *("marsh", "ppg")[len(sys.argv) - 2 :]]
for fold in range(3):
    recordings = [r for r in cohorts.load(Path(home), cohort, kind) if r.fold == fold]
    weights = Path(__file__).parent / "held_out" / f"fold{fold}.npz"
    table = compare(
        {"breathnet": make_method("breathnet", kind=kind, weights=weights)},
        [r.signal for r in recordings],
        [r.windows for r in recordings],
        groups=[r.subject for r in recordings],
        fs=recordings[0].fs,
        kind=kind,
    )
    print(table[["mae", "n", "coverage"]].round(2))

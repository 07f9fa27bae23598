"""The report's first paragraph: which method won, and how sure the study can be of that."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skresp._report._html import number, text
from skresp.model_selection import paired_test

_LEVEL = 0.05
_MOST_NAMED = 8  # recordings


def _against(other: str, called: str, table: pd.DataFrame, predictions: pd.DataFrame) -> str:
    p, test = table.loc[other, "p_holm"], paired_test(predictions, table.index[0], other)
    # The ranking pools the windows, and the test counts the subjects.
    is_reversed = p < _LEVEL and test["wins"] < test["n"] / 2
    but = ", which does better for most subjects" * bool(is_reversed)
    return f"{'can' if p < _LEVEL else 'cannot'} tell it from {called} (p = {p:.2g}){but}"


def _unanswered(best: str, predictions: pd.DataFrame, study: Bunch) -> str:
    """Name the recordings of which most methods, or the best one, answered less than half."""
    own = predictions[predictions["method"] != "constant"]
    is_silent = own["y_pred"].isna().groupby([own["recording"], own["method"]]).mean() > 0.5
    silent = is_silent.unstack()
    by_most = silent.mean(axis=1) > 0.5
    clauses = []
    for caller, rows in (("most methods", by_most), (best, silent[best] & ~by_most)):
        names = [study.files[i] for i in silent.index[rows]]
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        if names:
            listed = text(", ".join(names[:_MOST_NAMED]))
            clauses.append(f"; {text(caller)} could not answer <b>{listed}</b>{more}")
    return "".join(clauses)


def _ranking(methods: list[str], table: pd.DataFrame, predictions: pd.DataFrame) -> str:
    best, constant = table.loc[methods[0]], table.loc["constant", "mae"]
    figures = (
        f"a mean absolute error of <b>{number(best['mae'])}</b> breaths a minute and "
        f"<b>{np.floor(100 * best['coverage'] + 1e-9):.0f}%</b> of the windows answered"
    )
    if table.index[0] == "constant":
        return (
            f"<b>No method beats a constant guess</b>, whose error is {number(constant)}: the "
            f"nearest is <b>{text(methods[0])}</b>, with {figures}, and with Holm’s correction the "
            f"study {_against(methods[0], 'the constant', table, predictions)}"
        )
    tests = [_against("constant", f"the constant’s {number(constant)}", table, predictions)]
    if len(methods) > 1:
        tests.append(_against(methods[1], f"the runner-up, {text(methods[1])}", table, predictions))
    return (
        f"The best method is <b>{text(methods[0])}</b>, with {figures}; with Holm’s correction, "
        f"the study {', and '.join(tests)}"
    )


def verdict(study: Bunch, table: pd.DataFrame, predictions: pd.DataFrame) -> list[str]:
    methods, n_subjects = (
        [name for name in table.index if name != "constant"],
        len(set(study.groups)),
    )
    first = "Only the constant guess was scored"
    if methods:
        first = _ranking(methods, table, predictions) + _unanswered(methods[0], predictions, study)
    size = (
        f"The study has {len(study.files)} recordings of {n_subjects} subjects, with "
        f"{int(table['n'].iloc[0]):,} windows scored."
    )
    # If one method wins for each of n subjects, Wilcoxon's p is 2 / 2**n.
    fewest = int(np.log2(2 * max(len(methods), 1) / _LEVEL)) + 1
    if methods and n_subjects < fewest:
        size += (
            f" With {len(methods)} method(s) beside the constant, no difference can pass the test "
            f"with fewer than {fewest} subjects, however large it is."
        )
    if not study.protocol.align and (study.alignment["finding"] == "found").any():
        size += " <b>Some references are out of step with their recordings</b>: see “Clocks”."
    return [f"<p>{first}.</p>", f"<p>{size}</p>"]

"""
Tune with Optuna
================

Optuna can search over a pipeline's structure as well as its parameters. The best trial is tested on
a held-out 33% of the patients.
"""

import matplotlib.pyplot as plt
import numpy as np
import optuna
from sklearn.model_selection import GroupShuffleSplit
from sklearn.pipeline import make_pipeline

from skresp.datasets import fetch_bidmc
from skresp.extraction import RIAV, RIFV, RIIV
from skresp.metrics import neg_mae_scorer, summarize
from skresp.preprocessing import Bandpass
from skresp.rate import BreathCount, SpectralPeak

data = fetch_bidmc(step=64)  # every other window, to be quick
split = GroupShuffleSplit(test_size=1 / 3, random_state=0)
train, test = next(split.split(data.X, groups=data.groups))
SURROGATES = {"RIAV": RIAV, "RIFV": RIFV, "RIIV": RIIV}
ESTIMATORS = {"peak": SpectralPeak, "count": BreathCount}


def pipeline_of(trial):
    surrogate = SURROGATES[trial.suggest_categorical("surrogate", list(SURROGATES))]
    # A higher cutoff would overfit to these patients, who never breathe slowly.
    low = trial.suggest_float("low edge in Hz", 0.03, 0.13)
    estimator = ESTIMATORS[trial.suggest_categorical("estimator", list(ESTIMATORS))]
    return make_pipeline(surrogate(fs=data.fs), Bandpass(low, 1.0), estimator())


def error_of(trial):
    return -neg_mae_scorer(pipeline_of(trial), data.X[train], data.y[train])


# %%
# These steps are training-free, so a trial needs no ``fit`` and no folds.

optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(error_of, n_trials=20)
print(study.best_params)

winner = pipeline_of(optuna.trial.FixedTrial(study.best_params))
score = summarize(data.y[test], winner.predict(data.X[test]))
constant = np.abs(data.y[test] - np.median(data.y[train])).mean()

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for name, trials in study.trials_dataframe().groupby("params_surrogate"):
    ax.plot(trials["number"], trials["value"], "o", label=f"a trial with {name}")
ax.axhline(
    score["mae"], color="k", label=f"best trial, test set (coverage {score['coverage']:.0%})"
)
ax.axhline(constant, color="0.6", linestyle="--", label="constant baseline, test set")
ax.set(xlabel="Trial", ylabel="Mean absolute error (breaths/min)", xticks=range(0, 20, 2))
ax.set_ylim(0, 1.5 * ax.get_ylim()[1])
ax.legend(ncols=2, loc="upper center")
plt.show()

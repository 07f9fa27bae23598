"""
Tune with GridSearchCV
======================

Tune the hyperparameters of a paper's method, and evaluate the search by nested cross-validation. A
search's own ``best_score_`` is optimistic, because it was selected among many candidates.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV, GroupKFold

from skresp import make_method
from skresp.datasets import fetch_bidmc
from skresp.metrics import neg_mae_scorer
from skresp.model_selection import compare
from skresp.plotting import ComparisonDisplay

data = fetch_bidmc(step=240)  # two windows of each recording, to be quick

# %%
# Use skresp's scorer. With scikit-learn's, one unanswered window would make the whole score NaN.

method = make_method("hgt", data.fs)
grid = {
    "gafd__epsilon": [1.4, 1.8],
    "imfselector__prefer": ["steadiest", "strongest"],
    "hilbertmeanfrequency__extend": [False, True],
}
search = GridSearchCV(method, grid, cv=GroupKFold(3), scoring=neg_mae_scorer)
print(search.fit(data.X, data.y, groups=data.groups).best_params_)

# %%
# ``compare`` repeats the search on the training patients of each fold, and tests it on the others.

methods = {"as published": method, "tuned": search}
table = compare(methods, data.X, data.y, groups=data.groups, cv=3)
print(table[["mae", "coverage"]].round(2))
ComparisonDisplay(table).plot(name="hgt in a nested cross-validation")
plt.show()

"""
Tune with GridSearchCV
======================

Do other settings improve a paper's method? Search a grid on some patients, and test the winner on
others. The score of the search itself is the best of many tries, so it is optimistic.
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
# ``compare`` runs the whole search within each fold, so its test patients play no part in it.

methods = {"as published": method, "tuned": search}
table = compare(methods, data.X, data.y, groups=data.groups, cv=3)
print(table[["mae", "coverage"]].round(2))
ComparisonDisplay(table).plot(name="hgt, on patients that the search did not see")
plt.show()

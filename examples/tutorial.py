"""
Tutorial: from a folder to a report and a model
===============================================

You have a folder of recordings, each with a PPG and a reference. This tutorial answers the two
questions that come first: how well do the methods agree with that reference, and can tuning do
better? It takes about a minute.

The study is real. It has patients in intensive care from the BIDMC data set, with a finger PPG and
the chest's impedance. On your own folder, two commands do the same:

.. code-block:: sh

    skresp compare study/ --channel PLETH --reference RESP --report report.html
    skresp tune study/ --channel PLETH --reference RESP --output mine.skresp
"""

import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skresp
from skresp.datasets import fetch_bidmc, load_study
from skresp.model_selection import AutoRate, compare
from skresp.plotting import BlandAltmanDisplay, ComparisonDisplay, CoverageDisplay, RateDisplay

# %%
# Make the folder
# ---------------
# To be quick, this study has a third of the patients. With your own recordings, skip this step.

bidmc = fetch_bidmc()
patients = np.unique(bidmc.groups)[1::3]
patient_of = {r.name: r.subject for r in bidmc.recordings if r.subject in patients}
results = Path(tempfile.mkdtemp(prefix="skresp-tutorial-"))
folder = results / "study"
for record, patient in patient_of.items():
    (folder / patient).mkdir(parents=True, exist_ok=True)
    for ending in (".hea", ".dat"):
        shutil.copy(bidmc.folder / f"{record}{ending}", folder / patient)

# %%
# Load the study
# --------------
# Name the channel with the signal and the channel with the reference. skresp cuts each recording
# into windows of 32 s, and counts the breaths of the reference in each.
#
# Some patients have several recordings. A test on new people must keep those together, so check
# that the subjects are right. Here they come from the names of the folders.

study = load_study(folder, channel="PLETH", reference="RESP")
print(pd.DataFrame({"file": study.files, "subject": study.groups}).iloc[4:10])

# %%
# Check what skresp took the reference for. It also tests whether the reference keeps in step with
# the PPG. These two come from one monitor, so there is no lag to find.

print(study.notes["note"].value_counts().to_string())
print(study.alignment["finding"].value_counts().to_string())

# %%
# A window gets no reference where the breaths cannot be counted with certainty. Those are often the
# windows that are hard for the methods too, so report how many there were.

print(f"{sum(map(len, study.y))} windows have a reference. These have none:")
print(study.excluded["reason"].value_counts().to_string())

# %%
# Compare the methods
# -------------------
# ``write_report`` runs the methods, and writes one HTML file that you can send to a colleague.
# ``mae`` is the mean absolute error in breaths a minute, and ``coverage`` is the share of the
# windows that a method answered. The rows are ranked by ``mae_filled``, in which an unanswered
# window gets a constant guess. ``p_holm`` says whether a method can be told from the winner.
#
# The default method, ``breathnet``, was trained on BIDMC. skresp recognizes those recordings, and
# scores them with weights that left each patient out, as the column ``weights`` says.

methods = ["breathnet", "smart-fusion", "digital-filter", "hgt"]
report = results / "report.html"
table, predictions = skresp.write_report(study, report, methods, return_predictions=True)
print(table[["mae", "mae_low", "mae_high", "coverage", "mae_filled", "p_holm", "weights"]].round(3))
ComparisonDisplay(table).plot()
plt.show()

# %%
# The constant always guesses the median rate of the other patients. People at rest breathe so much
# alike that it is hard to beat, and a method that loses to it has shown nothing.
#
# Look at the errors
# ------------------
# The :class:`~skresp.plotting.BlandAltmanDisplay` on the left shows each window's error, in one
# colour for each patient. The :class:`~skresp.plotting.CoverageDisplay` on the right shows what you
# gain by keeping only the windows with the highest confidence.

own = predictions[predictions["method"] == "breathnet"]
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
BlandAltmanDisplay.from_predictions(own["y_true"], own["y_pred"], groups=own["subject"], ax=left)
CoverageDisplay.from_predictions(own["y_true"], own["y_pred"], own["confidence"], ax=right)
plt.show()

# %%
# Tune
# ----
# ``AutoRate`` searches for a better method. Keep some patients away from it, to test its choice.
# This search is cut short, and does not fine-tune the network. For a real one, allow the ten
# minutes that ``skresp tune`` takes.

is_test = np.isin(study.groups, np.unique(study.groups)[::3])
train, test = np.flatnonzero(~is_test), np.flatnonzero(is_test)
search = AutoRate(n_trials=3, fine_tune=False, progress=False)
search.fit(study.X[train], [study.y[i] for i in train], groups=study.groups[train])
print(search.results_[["error", "coverage", "chosen"]].round(2).to_string())

# %%
# The best of many tries always looks good on the people it was tried on. So ``AutoRate`` keeps the
# default unless another method is clearly better for most of them. On a clinical signal like this
# one, there is seldom anything to gain. :doc:`A device with a fault of its own <tune_autorate>` is
# another matter.
#
# Store the model, and use it
# ---------------------------
# The file holds only skresp's steps and their numbers, so loading it runs no foreign code.

skresp.io.save_model(search, results / "mine.skresp")
model = skresp.io.load_model(results / "mine.skresp")
references = [study.y[i] for i in test]
final = compare({"tuned": model}, study.X[test], references, groups=study.groups[test])
print(final[["mae", "coverage"]].round(2))

# %%
# ``estimate`` runs the model as it was stored. On these patients that is an illustration and no
# test, since the default's weights have seen them.

file, reference = study.files[test[0]], references[0]
rates = skresp.estimate(folder / file, channel="PLETH", method=model)
display = RateDisplay(rates, reference=reference)
display.plot(name=f"A patient that the search did not see: {file}")
plt.show()

# %%
# Open the report in a browser: its first sentence is the verdict. :doc:`Your own study </study>`
# describes references in files of their own, a device's own rates, and how to name subjects.

print(f"The report and the model are in {results}")

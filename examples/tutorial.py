"""
Tutorial: from a folder to a report and a model
===============================================

You have a folder of recordings, each with a PPG and a reference. This tutorial measures how well
the methods agree with the reference, and whether tuning improves on the default. It runs in about 1
minute.

The recordings are finger PPG and thoracic impedance of intensive-care patients, from the BIDMC data
set. On your own folder, 2 commands do the same:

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
# For speed, the study has 15 of the 46 patients. With your own recordings, skip this step.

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
# Name the signal channel and the reference channel. skresp splits each recording into 32 s windows,
# and counts the breaths of the reference in each window.
#
# Some patients have several recordings. Subject-wise cross-validation must keep these together, so
# check the inferred subjects. Here they come from the folder names.

study = load_study(folder, channel="PLETH", reference="RESP")
print(pd.DataFrame({"file": study.files, "subject": study.groups}).iloc[4:10])

# %%
# Check how the reference was interpreted, and whether it lags the PPG. Both channels come from one
# monitor here, so no lag is expected.

print(study.notes["note"].value_counts().to_string())
print(study.alignment["finding"].value_counts().to_string())

# %%
# A window is excluded if its breath count is ambiguous. Such windows are often difficult for the
# methods too, so report their number.

print(f"{sum(map(len, study.y))} windows have a reference. Excluded windows:")
print(study.excluded["reason"].value_counts().to_string())

# %%
# Compare the methods
# -------------------
# ``write_report`` runs the methods, and writes a self-contained HTML file. ``mae`` is the mean
# absolute error in breaths/min, and ``coverage`` is the fraction of windows with an estimate. The
# rows are ranked by ``mae_filled``, in which the constant baseline is imputed for unanswered
# windows. ``p_holm`` is the Holm-corrected p-value against the best method.
#
# The default method, ``breathnet``, was trained on BIDMC. skresp recognizes those recordings, and
# scores them with held-out weights, as the column ``weights`` shows.

methods = ["breathnet", "smart-fusion", "digital-filter", "hgt"]
report = results / "report.html"
table, predictions = skresp.write_report(study, report, methods, return_predictions=True)
print(table[["mae", "mae_low", "mae_high", "coverage", "mae_filled", "p_holm", "weights"]].round(3))
ComparisonDisplay(table).plot()
plt.show()

# %%
# The constant baseline predicts the median rate of the training patients. Resting rates vary
# little, so it is hard to beat, but a useful method must beat it.
#
# Look at the errors
# ------------------
# The :class:`~skresp.plotting.BlandAltmanDisplay` on the left shows each window's error, in one
# colour for each patient. The :class:`~skresp.plotting.CoverageDisplay` on the right shows the MAE
# of the most confident windows against their fraction.

own = predictions[predictions["method"] == "breathnet"]
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
BlandAltmanDisplay.from_predictions(own["y_true"], own["y_pred"], groups=own["subject"], ax=left)
CoverageDisplay.from_predictions(own["y_true"], own["y_pred"], own["confidence"], ax=right)
plt.show()

# %%
# Tune
# ----
# ``AutoRate`` searches for a better method. Hold out some patients to test its choice. For speed,
# this search runs 3 trials and skips fine-tuning. For a real study, allow the 10 minutes that
# ``skresp tune`` takes.

is_test = np.isin(study.groups, np.unique(study.groups)[::3])
train, test = np.flatnonzero(~is_test), np.flatnonzero(is_test)
search = AutoRate(n_trials=3, fine_tune=False, progress=False)
search.fit(study.X[train], [study.y[i] for i in train], groups=study.groups[train])
print(search.results_[["error", "coverage", "chosen"]].round(2).to_string())

# %%
# The score of the best candidate is optimistic, so ``AutoRate`` keeps the default unless a
# candidate is significantly better for most subjects. Tuning seldom helps on a clinical signal like
# this one, but it does on :doc:`a device with a periodic artefact <tune_autorate>`.
#
# Store the model, and use it
# ---------------------------
# The file contains only the steps' names, parameters and arrays, so loading it cannot execute
# arbitrary code.

skresp.io.save_model(search, results / "mine.skresp")
model = skresp.io.load_model(results / "mine.skresp")
references = [study.y[i] for i in test]
final = compare({"tuned": model}, study.X[test], references, groups=study.groups[test])
print(final[["mae", "coverage"]].round(2))

# %%
# ``estimate`` does not switch to held-out weights. The shipped weights were trained on these
# patients, so this plot is an illustration and not a test.

file, reference = study.files[test[0]], references[0]
rates = skresp.estimate(folder / file, channel="PLETH", method=model)
display = RateDisplay(rates, reference=reference)
display.plot(name=f"A test patient: {file}")
plt.show()

# %%
# Open the report in a browser: it opens with a summary of the results. :doc:`Your own study
# </study>` covers separate reference files, a device's rates, and how to specify the subjects.

print(f"The report and the model are in {results}")

"""
One rate for each hour of a night
=================================

Estimate the respiratory rate over a night from beat intervals alone, as from a chest strap, and
summarize it by hour.

This example needs the Apnea-ECG database (Penzel et al., 2000) in the folder ``apnea_ecg``, laid
out as the page on the recordings describes. The shipped weights were trained on this subject, so
the example uses held-out weights. On your own recordings, omit ``method``.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skresp
from skresp.plotting import SummaryDisplay

folder = Path(os.environ.get("SKRESP_DATA", ".")) / "apnea_ecg"
night = np.load(folder / "c02.npz")
method = skresp.make_method("breathnet", kind="ibi", weights="without-marsh")

# %%
# ``low`` and ``high`` bound the 90% interval of the hourly mean, and ``sd`` is the standard
# deviation of the rate within the hour.

rates = skresp.estimate((night["ibi_time"], night["ibi"]), kind="ibi", method=method)
hours = skresp.summarize_rates(rates, every="1h")
print(hours.round(2))
print(skresp.summarize_rates(rates).round(2))

# %%
# The reference comes from 2 belts and the airflow, in the windows where they agree.

reference = pd.read_csv(folder / "reference_32s.csv").query("record == 'c02'")
reference = skresp.summarize_rates(reference.assign(end=reference["start"] + 32), every="1h")
y = reference["rate"]
errors, constant = (hours["rate"] - y).abs(), (y.median() - y).abs().mean()
print(f"MAE {errors.mean():.2f}, coverage {errors.notna().mean():.0%}. Baseline: {constant:.2f}")

ax = SummaryDisplay(hours, rates=rates).plot(name="A night, from beat intervals").ax_
ax.plot((reference["start"] + reference["end"]) / 7200, y, "kx", label="reference", zorder=4)
ax.legend(loc="upper center", ncols=4, frameon=False, fontsize="small")
plt.show()

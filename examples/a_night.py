"""
One rate for each hour of a night
=================================

What is the breathing rate of a night, from a chest strap's beat intervals alone? Estimate it window
by window, and then summarize.

This example needs the Apnea-ECG database (Penzel et al., 2000) in the folder ``apnea_ecg``, laid
out as the page on the recordings describes. The default weights were trained on this sleeper, so it
names those that left the sleeper out. On your own recordings, leave ``method`` out.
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
# Summarize all windows, and not only the confident ones. The interval is that of the hour's mean,
# and ``sd`` says how much the rate varied within the hour.

rates = skresp.estimate((night["ibi_time"], night["ibi"]), kind="ibi", method=method)
hours = skresp.summarize_rates(rates, every="1h")
print(hours.round(2))
print(skresp.summarize_rates(rates).round(2))

# %%
# The reference comes from two belts and the airflow, in the windows where they agree.

reference = pd.read_csv(folder / "reference_32s.csv").query("record == 'c02'")
reference = skresp.summarize_rates(reference.assign(end=reference["start"] + 32), every="1h")
y = reference["rate"]
errors, constant = (hours["rate"] - y).abs(), (y.median() - y).abs().mean()
print(f"Error {errors.mean():.2f}, {errors.notna().mean():.0%} answered. Constant: {constant:.2f}")

ax = SummaryDisplay(hours, rates=rates).plot(name="A night, from beat intervals").ax_
ax.plot((reference["start"] + reference["end"]) / 7200, y, "kx", label="reference", zorder=4)
ax.legend(loc="upper center", ncols=4, frameon=False, fontsize="small")
plt.show()

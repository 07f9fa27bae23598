"""The coverage of the MAE's 95% confidence interval, in 4,000 simulated studies of each kind."""

import numpy as np

from skresp.model_selection._statistics import mae_interval

#: Ways to draw subjects' own MAEs, each with a mean of 1.
POPULATIONS = {
    "Log-normal, sigma 0.5": lambda rng, n: rng.lognormal(-0.125, 0.5, n),
    "Log-normal, sigma 1": lambda rng, n: rng.lognormal(-0.5, 1, n),
    "Exponential": lambda rng, n: rng.exponential(1, n),
    "One in five fails": lambda rng, n: (
        rng.lognormal(-0.08, 0.4, n) * rng.choice([0.6] * 4 + [2.6], n)
    ),
}

if __name__ == "__main__":
    print("| Subjects |", " | ".join(POPULATIONS), "| Upper limit / worst subject, at most |")
    print("| --- " * (len(POPULATIONS) + 2) + "|")
    for n in (5, 6, 10, 16, 40):
        rng, subjects, cells, ratios = np.random.default_rng(0), np.arange(n).repeat(20), [], []
        for draw in POPULATIONS.values():
            studies = [rng.exponential(draw(rng, n)[subjects]) for _ in range(4000)]
            low, high = np.transpose([mae_interval(errors, subjects) for errors in studies])
            cells.append(f"{np.mean((low < 1) & (high > 1)):.0%}")
            ratios.append(max(high / np.reshape(studies, (-1, n, 20)).mean(axis=2).max(axis=1)))
        print(f"| {n} |", " | ".join(cells), f"| {max(ratios):.2f} |")

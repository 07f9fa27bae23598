import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def write_marsh(people, tmp_path_factory):
    """Make a folder with a watch's file and a lab's for some people of MARSH.

    `clock(i, times)` gives the lab's times for person i, and `dead` lists those without a pulse.
    """

    def write(n, clock=lambda i, times: times, dead=(), reference="marks"):
        home = tmp_path_factory.mktemp("marsh")
        for i, (ppg, belt) in enumerate(
            zip(people("marsh", "ppg")[:n], people("marsh", "resp"), strict=False)
        ):
            noise = np.random.default_rng(0).normal(size=len(ppg.signal))
            np.savez(home / f"{ppg.name}_watch.npz", ppg=noise if i in dead else ppg.signal, fs=125)
            if reference == "marks":
                table = {"time": clock(i, ppg.breaths)}
            else:
                table = {"time": clock(i, np.arange(len(belt.signal)) / 25), "belt": belt.signal}
            pd.DataFrame(table).to_csv(home / f"{ppg.name}_lab.csv", index=False)
        return home

    return write

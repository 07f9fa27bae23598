"""A reference file is read as what it is, on the right clock, or is refused with the cause."""

import shutil
import warnings

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skresp.datasets import load_study, make_dataset, make_recording

MADE = {"rate": (9, 18), "fs": 25, "duration": 130, "irregularity": 0.08, "random_state": 0}
PPG, BELT = (make_recording(kind, **MADE) for kind in ("ppg", "resp"))
SECONDS = np.arange(130)
RATES = np.interp(SECONDS, PPG.time, PPG.rate).round(1)
TRUE = RATES[:128].reshape(4, 32).mean(axis=1)
BREATHS, HEART = PPG.breaths.round(2), 70 + SECONDS % 3
NOON = pd.Timestamp("2025-03-21 12:00:00")


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def dated(seconds):
    return NOON + pd.to_timedelta(np.round(seconds, 3), unit="s")


def of_day(seconds):
    return dated(seconds).strftime("%H:%M:%S.%f")


def with_cells(cell, rows):
    return np.where(np.isin(SECONDS, rows), cell, RATES.astype(str))


def study(folder, reference, time=PPG.time, ending="csv", column="", **options):
    (folder / "a.csv").write_text(csv(time=time, ppg=PPG.signal))
    file = folder / f"a_lab.{ending}"
    file.write_text(reference) if isinstance(reference, str) else reference(file)
    return load_study(folder, reference=f"*_lab.{ending}{column}", **options)


STARTS = np.arange(0, 128, 32)
TABLES = {
    **{
        f"one cell of {cell} in row {row}": csv(time=SECONDS, rate=with_cells(cell, [row]))
        for cell in ("apnea", "<4", "---")
        for row in (0, 50, 129)
    },
    **{
        f"the code {code}": csv(time=SECONDS, rate=with_cells(code, range(0, 130, 6)))
        for code in ("255", "0", "-1", "99", "9999")
    },
    "words in two columns": csv(
        time=SECONDS, HR=with_cells("off", [0, 1]), RR=with_cells("off", [0, 1])
    ),
    "a belt": csv(time=BELT.time, belt=BELT.signal),
    "a belt in milliseconds": csv(time=1000 * BELT.time, belt=500 + 100 * BELT.signal),
    "a belt with a word": csv(
        time=BELT.time, belt=np.where(BELT.time == 40, "lead off", BELT.signal.astype(str))
    ),
    "a belt beside an ECG": csv(time=BELT.time, ecg=PPG.signal, thorax=BELT.signal),
    "a waveform without a name": csv(time=BELT.time, value=BELT.signal),
    "a slow belt that could be rates": csv(time=SECONDS, belt=50 + BELT.signal[::25]),
    "heart rate first": csv(time=SECONDS, **{"heart rate": HEART, "RR": RATES}),
    "pulse rate first": csv(time=SECONDS, **{"pulse rate": HEART, "resp rate": RATES}),
    "RR intervals first": csv(time=SECONDS, RR=800 + SECONDS % 50, BR=RATES),
    "RR intervals in seconds": csv(time=SECONDS, RR=0.8 + SECONDS % 5 / 100, resp=RATES),
    "a quality beside it": csv(time=SECONDS, rr_quality=90 + SECONDS % 3, rr=RATES),
    "an empty rate beside a belt": csv(time=BELT.time, rr="", belt=BELT.signal),
    "in Hz": csv(time=SECONDS, **{"resp rate (Hz)": RATES / 60}),
    "rates without a name": csv(time=SECONDS, value=RATES),
    "rates without headings": csv(a=SECONDS, b=RATES).partition("\n")[2],
    "rates in milliseconds": csv(time=1000 * SECONDS, rate=RATES),
    "rates by a stopwatch": csv(time=[f"00:{s // 60:02}:{s % 60:02}" for s in SECONDS], RR=RATES),
    "spans without headings": csv(a=STARTS, b=STARTS + 32, c=TRUE).partition("\n")[2],
    "onsets and durations": csv(onset=STARTS, duration=32, rate=TRUE),
    "start and end times": csv(start_time=STARTS, end_time=STARTS + 32, rate=TRUE),
    "spans of no length": csv(startDate=SECONDS, endDate=SECONDS, value=RATES),
    "marks": csv(time=BREATHS),
    "marks with a depth": csv(time=BREATHS, amplitude=20 + np.cos(BREATHS)),
    "marks with numbers": csv(breath=np.arange(len(BREATHS)) + 1, time=BREATHS),
    "marks with numbers, and no headings": "".join(f"{i},{t}\n" for i, t in enumerate(BREATHS)),
    "marks with a label": csv(time=BREATHS, event="breath"),
    "marks with their ends": csv(start=BREATHS, end=BREATHS + 1.5),
    "marks in milliseconds": csv(breaths=(1000 * BREATHS).astype(int)),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_gives_the_true_rates(form, tmp_path):
    assert_allclose(study(tmp_path, TABLES[form]).y[0]["rate"], TRUE, atol=0.8)


def test_the_notes_say_what_was_taken_for_what(tmp_path):
    rates = with_cells("255", [3, 4])
    rates[9] = "apnea"
    note = " ".join(study(tmp_path, csv(time=SECONDS, HR=HEART, RR=rates)).notes["note"])
    for part in (
        "'RR' as rates",
        "3 of its 130",
        "no number, 255",
        "not used: 'HR'",
        "first sample",
    ):
        assert part in note


@pytest.mark.parametrize("cell", ["---", "apnea", "255"])
def test_a_monitor_that_mostly_has_no_reading(cell, tmp_path):
    data = study(tmp_path, csv(time=SECONDS, rate=with_cells(cell, range(32, 130))))
    assert_allclose(data.y[0]["rate"], TRUE[:1], atol=0.2)
    assert data.excluded["reason"].tolist() == ["no rate is given"] * 3


@pytest.mark.parametrize("cell", ["", "NaN", "255"])
def test_an_empty_column_of_rates_is_no_reference(cell, tmp_path):
    (tmp_path / "b.csv").write_text(csv(time=PPG.time, ppg=PPG.signal))
    (tmp_path / "b_lab.csv").write_text(csv(time=SECONDS[::2], rate=cell))
    with pytest.warns(UserWarning, match="b.csv is left out.*no rate is given"):
        assert study(tmp_path, TABLES["marks"]).files == ["a.csv"]


EVENTS = np.sort(np.append(BREATHS, BREATHS + 1.4))
REFUSED = {
    "two belts": (csv(time=BELT.time, thorax=BELT.signal, abdomen=BELT.signal), "'thorax', 'abd"),
    "two rates": (csv(time=SECONDS, rr_imp=RATES, awRR=RATES), "'rr_imp', 'awRR'"),
    "two annotators": (csv(ann1=BREATHS, ann2=BREATHS + 0.1), "'ann1', 'ann2'"),
    "the heart alone": (csv(time=SECONDS, HR=HEART), "'HR', 'time'"),
    "an empty column": (csv(time=SECONDS[::2], value=""), "'value'"),
    "words alone": (csv(time=SECONDS[::2], value="off"), "'value'"),
    "rates or depths": (csv(time=BREATHS, x1=20 + np.cos(BREATHS)), "'x1', 'time'"),
    "a pulse": (csv(time=PPG.time, value=PPG.signal), "looks like a PPG"),
    "sample times": (csv(time=PPG.time), "must be 0.4 to 30 s; got 0.04 s"),
    "marks in samples": (csv(breaths=(25 * BREATHS).astype(int)), "not in samples"),
    "both phases": (csv(time=EVENTS, event=["in", "out"] * len(BREATHS)), "kinds of event"),
    "rates without times": (csv(rate=RATES), "no column of times"),
    "bare rates": ("\n".join(map(str, RATES)), "median breath interval"),
    "rates or a slow belt": (csv(time=SECONDS, resp=50 + BELT.signal[::25]), "'rate' or 'belt'"),
    "rates in Hz": (csv(time=SECONDS, rate=RATES / 60), "like Hz"),
    "another timer": (csv(time=SECONDS + 5000, rate=RATES), "5000 to 5129 s"),
    "dates for a timer": (csv(time=dated(SECONDS), rate=RATES), "clock times"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_is_ambiguous_or_no_breathing_is_refused(form, tmp_path):
    table, cause = REFUSED[form]
    with pytest.raises(ValueError, match=cause):
        study(tmp_path, table)


def test_the_advice_to_name_a_column_works(tmp_path):
    table = csv(time=SECONDS, rr_imp=RATES, awRR=RATES + 5)
    with pytest.raises(ValueError, match=r"'\*_lab.csv:rr_imp'"):
        study(tmp_path, table)
    assert_allclose(study(tmp_path, table, column=":awRR").y[0]["rate"], TRUE + 5, atol=0.2)


def test_marks_as_fast_as_heartbeats_are_used_only_if_named(tmp_path):
    with pytest.raises(ValueError, match=r"may be the heart rate.*\*_lab.csv:time"):
        study(tmp_path, csv(time=PPG.beats))
    for table, column in [(csv(time=PPG.beats), ":time"), (csv(breaths=PPG.beats), "")]:
        assert_allclose(study(tmp_path, table, column=column).y[0]["rate"], 75, atol=1)


EPOCH = NOON.timestamp()
#: The recording's times, and how the same clock shows seconds from the recording's first sample.
CLOCKS = {
    "timers from 100 s": (PPG.time + 100, lambda t: t + 100),
    "timers from 5000 s": (PPG.time + 5000, lambda t: t + 5000),
    "a timer, and seconds from its start": (PPG.time + 100, lambda t: t),
    "dates": (dated(PPG.time), dated),
    "dates, and seconds from their start": (dated(PPG.time), lambda t: t),
    "dates, and times of day": (dated(PPG.time), of_day),
    "times of day": (of_day(PPG.time), of_day),
    "dates, and seconds since 1970": (dated(PPG.time), lambda t: t + EPOCH),
    "milliseconds since 1970": (1000 * (PPG.time + EPOCH), lambda t: 1000 * (t + EPOCH)),
    "two zones": (
        dated(PPG.time).tz_localize("UTC"),
        lambda t: dated(t).tz_localize("UTC").tz_convert("Asia/Tokyo"),
    ),
}
FORMS = {
    "marks": lambda clock: csv(time=clock(BREATHS)),
    "rates": lambda clock: csv(time=clock(SECONDS[6:]), rate=RATES[6:]),
    "spans": lambda clock: csv(start=clock(STARTS), end=clock(STARTS + 32), rate=TRUE),
    "a belt": lambda clock: csv(time=clock(BELT.time[20:]), belt=BELT.signal[20:]),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_shared_clock_aligns_every_form(clock, form, tmp_path):
    time, shown = CLOCKS[clock]
    assert_allclose(study(tmp_path, FORMS[form](shown), time).y[0]["rate"], TRUE, atol=0.8)


def test_times_that_fit_on_two_timers_are_refused_until_the_user_decides(tmp_path):
    table = csv(time=SECONDS[32:], rate=RATES[32:])
    with pytest.raises(ValueError, match=r"may be on the same timer.*delay=0"):
        study(tmp_path, table, PPG.time + 32)
    data = study(tmp_path, table, PPG.time + 32, delay=0)
    assert_allclose(data.y[0][["start", "rate"]].T, [STARTS[1:], TRUE[1:]], atol=0.2)


def test_a_reading_each_minute_by_hours_and_minutes(tmp_path):
    table = "time,RR\n12:00,10\n12:01,14\n12:02,18\n"
    assert_allclose(study(tmp_path, table, dated(PPG.time)).y[0]["rate"][[1, 3]], [14, 18])


READINGS = pd.DataFrame({"time": SECONDS, "HR": HEART, "RR": RATES})
FORMATS = {
    "xlsx": lambda file: READINGS.assign(RR=[*RATES[:60], "apnea", *RATES[61:]]).to_excel(file),
    "parquet": lambda file: READINGS.assign(RR=with_cells("apnea", [60])).to_parquet(file),
    "json": lambda file: READINGS.to_json(file, orient="records"),
    "csv.gz": lambda file: READINGS.to_csv(file, sep=";", decimal=","),
    "npy": lambda file: np.save(file, BREATHS),
    "npz": lambda file: np.savez(file, resp=BELT.signal, ecg=PPG.signal, fs=25),
    "edf": lambda file: edfio.Edf([edfio.EdfSignal(BELT.signal, 25, label="Thor")]).write(file),
}


@pytest.mark.parametrize("ending", FORMATS)
def test_a_reference_may_have_any_format(ending, tmp_path):
    data = study(tmp_path, FORMATS[ending], ending=ending)
    assert data.files == ["a.csv"]
    assert_allclose(data.y[0]["rate"], TRUE, atol=0.8)


@pytest.mark.parametrize("reference", ["*_Numerics.csv", "*n.hea"])
def test_the_real_monitor_of_bidmc(reference, data_home, tmp_path):
    for name in ("bidmc01.hea", "bidmc01.dat", "bidmc01n.hea", "bidmc01n.dat"):
        shutil.copy(data_home / "bidmc" / name, tmp_path)
    numerics = data_home / "bidmc" / "bidmc_csv" / "bidmc_01_Numerics.csv"
    shutil.copy(numerics, tmp_path / "bidmc01_Numerics.csv")
    with warnings.catch_warnings(action="ignore"):  # the monitor lags
        data = load_study(tmp_path, "pleth", reference, files="*.hea")
    expected = pd.read_csv(numerics)[" RESP"][:480].to_numpy().reshape(15, 32).mean(axis=1)
    assert_allclose(data.y[0]["rate"], expected, atol=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_a_table_of_any_layout_is_read_right(seed, tmp_path):
    rng = np.random.default_rng(seed)
    faults = rng.choice(130, rng.integers(8), replace=False)
    columns = {
        rng.choice(["RR", "Resp Rate", "breathing_rate", "RESP", "rate", "BR (/min)"]): with_cells(
            rng.choice(["apnea", "<4", "---", "", "255", "0"]), faults
        ),
        **dict.fromkeys(rng.choice(["HR", "Pulse Rate", "heartRate", "SpO2", "Temp"], 2), HEART),
    }
    time, clock = list(CLOCKS.values())[rng.integers(len(CLOCKS))]
    table = pd.DataFrame(columns).sample(frac=1, axis=1, random_state=seed)
    table.insert(0, rng.choice(["time", "Timestamp"]), clock(SECONDS))
    text = table.to_csv(index=False, sep=rng.choice([",", ";", "\t"]))
    assert_allclose(study(tmp_path, text, time).y[0]["rate"], TRUE, atol=0.3)


def test_rates_in_memory_lose_their_dropout_codes_too():
    with pytest.warns(UserWarning, match="such as 255"):
        data = make_dataset(PPG.signal, 25, rates=(SECONDS, np.where(SECONDS % 6, RATES, 255)))
    assert_allclose(data.y, TRUE, atol=0.2)


def test_the_marks_may_lie_in_the_recordings_own_file(tmp_path):
    np.savez(tmp_path / "a.npz", ppg=PPG.signal, ppg_fs=25, breaths=BREATHS)
    assert_allclose(load_study(tmp_path, "ppg", "breaths").y[0]["rate"], TRUE, atol=0.8)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_full_width_digits_are_numbers(ending, tmp_path):
    belt = make_recording("resp", duration=96, fs=10, random_state=0)
    pd.DataFrame({"time (s)": belt.time, "belt": belt.signal}).to_csv(
        tmp_path / "a.csv", index=False
    )
    typed = ["15", "\uff11\uff16", "\uff11\uff14\uff0e\uff15"]
    table = pd.DataFrame({"start": [0, 32, 64], "end": [32, 64, 96], "rate": typed})
    getattr(table, f"to_{ending}")(tmp_path / f"a_ref.{ending}", index=False)
    assert_allclose(load_study(tmp_path, reference=f"*_ref.{ending}").y[0]["rate"], [15, 16, 14.5])

# type: ignore
"""The former entry points, until the command line and model selection use `Settings`."""

from dataclasses import dataclass

from skresp._run.breaths import track_breathing
from skresp._run.load import load_recording
from skresp._run.rates import rate_table
from skresp._run.settings import Settings
from skresp._run.summary import period_in_seconds as seconds_in  # noqa: F401
from skresp._run.waveform import waveform_table as waveform_of  # noqa: F401


@dataclass
class Engine:
    settings: Settings
    recording: object = None

    @property
    def kinds(self):
        return self.settings.kinds

    def answers(self, row, starts):
        runner = self.settings.runner(self.kinds)
        return runner.predict_windows(row, runner.windows_at(starts))


def make_engine(method, kind, window, step, smooth, rate_range=None):
    options = {"window": window, "step": step, "smooth": smooth, "rate_range": rate_range}
    return Engine(Settings.check("estimate", method=method, kind=kind, **options))


def input_of(engine, signal, fs, channel, clock, caller):
    engine.recording = engine.settings.load(signal, fs, channel, clock)
    return engine.recording


def interval_input(signal, fs, channel, clock, step, caller):
    return load_recording(signal, fs, caller=caller, kinds=("ibi",), series_step=step)


def rates_of(given, engine, *, progress, clock, tail, asked, watch):
    options = {"progress": progress, "clock": clock, "tail": tail}
    return rate_table(given, engine.settings, events=asked, on_map=watch, **options)


def breathing_of(batch, engine):
    return track_breathing(engine.recording, engine.settings)


def warn_of_other_kind(*_):
    pass


warn_of_irregular_rhythm = warn_of_published_form = warn_of_other_kind

"""The validated arguments of `estimate`, and the runner that they give for a recording."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from typing import Any, Self

from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import check_is_fitted

from skresp._base.abstention import MIN_CONFIDENCE_RULE
from skresp._base.estimators import Step
from skresp._base.kinds import steps_with_kind, with_kind
from skresp._base.params import BOOLEAN, OPTIONAL_RANGE, Rules, check_params
from skresp._base.pipelines import (
    first_steps,
    method_within,
    split_training_free,
    steps_of,
    winner_of,
)
from skresp._base.runner import SMOOTH, Runner
from skresp._base.sensor_table import DEFAULT_KIND, INTERVALS
from skresp._base.sensors import check_sensors, is_intervals, kinds_of
from skresp._base.windows import DEFAULT_WINDOW, check_windowing
from skresp._run.load import load_recording
from skresp._run.recording import CheckedRecording
from skresp._warnings import warn
from skresp.extraction import IntervalSeries
from skresp.io import load_model
from skresp.io._infer_kind import check_same_person, find_kind_conflict
from skresp.methods._published import published_form_warning, published_name
from skresp.methods._registry import for_kind
from skresp.preprocessing import Bandpass

_RULES: Rules = {
    "smooth": SMOOTH,
    "rate_range": OPTIONAL_RANGE,
    "min_confidence": MIN_CONFIDENCE_RULE,
}


@cache
def _named_method(name: str, kinds: tuple[str, ...]) -> Pipeline:
    name = "breathnet" if name == "auto" else name
    method = for_kind(name, kinds or DEFAULT_KIND)
    if split_training_free(method)[1]:
        raise ValueError(
            f"{name!r} must be trained first. Fit make_method({name!r}, fs) on labelled windows, "
            "and pass the result as method=."
        )
    return method


def _check_estimator(method: Any, kind: Any, caller: str) -> tuple[Any, tuple[str, ...]]:
    """Return a user's estimator, set to `kind`, and the kinds that either of them states."""
    check_is_fitted(method)
    method = with_kind(method_within(method), kind, caller)
    stated = next((step.kind for step in steps_with_kind(method)), None) if kind is None else kind
    if isinstance(method, Step):  # AutoRate runs its winner as it was scored
        method = winner_of(method)
    if isinstance(first_steps(method)[0], IntervalSeries):
        if kind is not None and not is_intervals(kind):
            raise ValueError(f"{caller} got kind={kind!r}, but method= expects beat intervals.")
        stated = INTERVALS
    return method, () if stated is None else kinds_of(stated, caller)


def _with_rate_range(runner: Runner, rate_range: tuple[float, float]) -> Runner:
    steps = [copy(step) for step in runner.steps]
    training_free, trained = split_training_free(make_pipeline(*steps))
    limited = [step for step in training_free if hasattr(step, "rate_range")]
    if trained or not limited:
        raise ValueError(
            "rate_range= (--rate-range on the command line) applies only to a training-free method "
            "with that parameter, such as the default. Leave it out, or set it on the method's "
            "steps before fitting."
        )
    for step in limited:
        step.set_params(rate_range=rate_range)
    return replace(runner, method=make_pipeline(*steps))


@dataclass(frozen=True)
class Settings:
    """How to estimate, for any number of recordings. Create it with `check`."""

    caller: str
    #: The name of a training-free method, or an estimator that is ready to predict.
    method: Any
    #: The kinds that the user or the estimator states. Empty ones are inferred for each recording.
    kinds: tuple[str, ...]
    is_kind_given: bool
    window: float
    step: float | None
    smooth: bool | str
    rate_range: tuple[float, float] | None
    min_confidence: float | str

    @classmethod
    def check(
        cls,
        caller: str,
        *,
        method: Any = "auto",
        kind: Any = None,
        window: float = DEFAULT_WINDOW,
        step: float | None = None,
        smooth: bool | str = True,
        rate_range: tuple[float, float] | None = None,
        min_confidence: float | str = "auto",
    ) -> Self:
        check_windowing(caller, None, window, step)
        params = {"smooth": smooth, "rate_range": rate_range, "min_confidence": min_confidence}
        check_params(caller, params, _RULES)
        kinds = () if kind is None else kinds_of(kind, caller)
        is_intervals(kinds)  # raises if they come with other kinds
        if isinstance(method, PathLike) or (isinstance(method, str) and method.endswith(".skresp")):
            method = load_model(method)
        if hasattr(method, "predict"):
            method, kinds = _check_estimator(method, kind, caller)
        elif not isinstance(method, str):
            raise ValueError(
                "method must be a name, a .skresp file or an estimator with predict; got "
                f"{method!r}."
            )
        self = cls(
            caller,
            method,
            kinds,
            kind is not None,
            window,
            step,
            smooth,
            rate_range,
            min_confidence,
        )
        runner = self.runner(kinds)
        if min_confidence not in (0, "auto") and not runner.gives_confidence:
            raise ValueError(
                f"{caller} got min_confidence={min_confidence}, but the method gives no "
                "confidence. Leave out min_confidence= (--min-confidence on the command line), or "
                "use a method such as 'breathnet' or 'fusion'."
            )
        # A threshold that was set or tuned on the method's last step replaces the automatic one.
        own = runner.own_min_confidence
        return replace(self, min_confidence=own) if min_confidence == "auto" and own else self

    def _estimator(self, kinds: tuple[str, ...]) -> Any:
        return _named_method(self.method, kinds) if isinstance(self.method, str) else self.method

    @property
    def needs_kind(self) -> bool:
        """Whether the result depends on the kind. That of a published method does not."""
        return bool(steps_with_kind(self._estimator(self.kinds)))

    @property
    def series_step(self) -> IntervalSeries:
        """The method's own step from beat intervals to a series, or else the default one."""
        is_named = isinstance(self.method, str)
        try:
            first = Runner(self._estimator((INTERVALS,) if is_named else self.kinds)).steps[0]
        except ValueError:  # this method takes no intervals, which `runner` reports if it gets any
            return IntervalSeries()
        return first if isinstance(first, IntervalSeries) else IntervalSeries()

    def runner(self, kinds: tuple[str, ...]) -> Runner:
        """Return a runner that gives every guess. `make_table` applies `min_confidence`."""
        method = self._estimator(kinds)
        runner = Runner(method, self.window, self.step or self.window, self.smooth, 0)
        if self.rate_range is None:
            return runner
        if isinstance(self.method, str) and any(isinstance(s, Bandpass) for s in steps_of(method)):
            raise ValueError(
                f"{self.method!r} uses the fixed passband of its paper, so rate_range= "
                "(--rate-range on the command line) does not apply. Build it with make_method, and "
                "set its Bandpass step as well."
            )
        return _with_rate_range(runner, self.rate_range)

    def runner_for(self, recording: CheckedRecording) -> Runner:
        return self.runner(recording.kinds).shrink_window_to_recording(recording.batch)

    def load(
        self,
        signal: Any,
        fs: Any = None,
        channel: Any = None,
        clock: bool = False,
        timezone: Any = None,
    ) -> CheckedRecording:
        """Read a recording, and check that it suits the method."""
        check_windowing(self.caller, fs, self.window, self.step)
        check_params(self.caller, {"clock": clock}, {"clock": BOOLEAN})
        recording = load_recording(
            signal,
            fs,
            caller=self.caller,
            channel=channel,
            kinds=self.kinds,
            needs_kind=self.needs_kind,
            series_step=self.series_step,
            timezone=timezone,
        )
        if clock:
            recording.check_has_start()
        self.check_recording(recording)
        return recording

    def check_recording(self, recording: CheckedRecording) -> None:
        """Refuse a recording that contradicts its kind, or holds several people."""
        name = published_name(self.method) if recording.kinds else None
        if name and (message := published_form_warning(name, recording.kinds[0])):
            warn(message)
        if is_intervals(recording.kinds) or not self.needs_kind:
            return
        first = self.runner(recording.kinds).steps[0]
        if not (isinstance(first, Step) and hasattr(first, "kind")):
            return  # earlier steps may select or filter the channels
        check_sensors(recording.batch, first.kind, self.caller)
        channels, fs, kinds = recording.channels, recording.batch.fs, recording.channel_kinds
        check_same_person(channels, fs, kinds)
        if self.kinds and (conflict := find_kind_conflict(channels, fs, kinds)):
            if not self.is_kind_given:  # an estimator's kind may be only its default
                raise ValueError(conflict)
            warn(conflict)

"""The kinds of sensor, one row for each. Other code tests a row's traits, never its name.

docs/developing.md says how to add a row.
"""

from dataclasses import dataclass
from enum import Enum, auto

#: The sampling rate, in Hz, of the surrogates that the default method reads.
FS = 4.0
#: Below this sampling rate, in Hz, a signal cannot hold a pulse waveform.
MIN_FS = 8.0
#: Below this sampling rate, in Hz, an accelerometer cannot hold the heart's vibrations.
MIN_VIBRATION_FS = 25.0
#: The kinds that code falls back on: for a signal of which nothing is known, for any waveform that
#: is itself the breath, for channels called x, y and z, and for a list of intervals.
DEFAULT_KIND, BREATH, AXES, INTERVALS = "ppg", "resp", "scg", "ibi"


class Beat(Enum):
    """What a heartbeat looks like in a waveform. `_heartbeats` has a detector for each."""

    PULSE = auto()
    QRS = auto()
    VIBRATION = auto()


class Quantity(Enum):
    """What a direct respiratory sensor measures. `_signal.respiratory` converts the others."""

    VOLUME = auto()
    FLOW = auto()
    CO2 = auto()


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of sensor. The defaults describe a direct respiratory sensor."""

    #: What the user passes as `kind`. Letters only if it names channels, as in ``name2_baseline``.
    name: str
    #: Its description in messages, and a regular expression for the words that name it in a file.
    called: str
    words: str = ""
    quantity: Quantity = Quantity.VOLUME

    #: Its beat detector, and what is measured on each beat.
    beat: Beat | None = None
    measures: tuple[str, ...] = ()
    #: The channels of its slow waveform, the strongest last. An accelerometer has one an axis.
    baselines: tuple[str, ...] = ("baseline",)
    #: The `measures` that move with the baseline, and that a high-pass filter empties.
    offsets: tuple[str, ...] = ()
    #: Further channels from a matched filter on the heart's vibration, on request.
    vibration: tuple[str, ...] = ()

    #: The minimum sampling rates, in Hz, for the signal to be usable and for beat detection.
    min_fs: float = 0.0
    min_fs_for_beats: float = 0.0
    #: The upper edge of its band, in Hz. Plots of the signal are low-passed there.
    max_frequency: float = 2.0

    #: Whether it shows the breath only through the heartbeats, which sample it once each.
    sampled_by_beats: bool = False
    #: Whether it is a list of beat intervals, with no sampling rate.
    is_intervals: bool = False
    #: Whether any hand movement causes artefacts, which then do not indicate exercise.
    motion_sensitive: bool = False
    #: The heart rates, in beats/min, over which the exercise prior ramps in, if they are reliable.
    exercise_heart_rates: tuple[float, float] | None = None

    #: The papers' methods that a report runs on it, beside the default and `fusion`.
    papers: tuple[str, ...] = ("digital-filter", "hgt", "hgt-adapted")
    #: Another kind, whose augmentation it shares in training, and whose weights it starts from.
    like: str | None = None

    def __post_init__(self) -> None:
        if not self.read_as.isalpha():
            raise ValueError(f"The name of a kind must contain only letters; got {self.name!r}.")

    @property
    def has_axes(self) -> bool:
        """Whether one sensor may take several channels, in any orientation."""
        return len(self.baselines) > 1

    @property
    def has_beats(self) -> bool:
        return "interval" in self.measures

    @property
    def needs_pulse(self) -> bool:
        """Whether it is a waveform that carries no breathing where it has no heartbeat."""
        return self.sampled_by_beats and not self.is_intervals

    @property
    def shows_pauses(self) -> bool:
        """Whether it measures breathing directly, and so shows breath shapes and pauses."""
        return not self.sampled_by_beats

    @property
    def trained_as(self) -> str:
        return self.like or self.name

    @property
    def read_as(self) -> str:
        """The kind of its surrogates. A flow or a capnogram is converted to a belt's waveform."""
        return self.name if self.quantity is Quantity.VOLUME else BREATH

    def channels(self, vibration: bool = False) -> tuple[str, ...]:
        """Name the channels that `LocalSurrogates` gives."""
        of_quality = ("noise", "alias") if self.beat else ("noise",)
        return (*self.measures, *self.baselines, *of_quality, *(self.vibration * vibration))

    def surrogates(self, vibration: bool = True) -> tuple[str, ...]:
        """Name the channels that may carry the breath. The last is a baseline, if only of NaN."""
        return (*self.measures, *self.baselines[:-1], *(self.vibration * vibration), "baseline")


_BREATH_PAPERS = ("peak-interval", "root-music", "root-music-adapted", "morlet")
#: Of the breathing sensors in a name such as "Resp nasal CO2", the last in this table is meant.
_ROWS = (
    Kind(
        name="ppg",
        called="a PPG",
        words=r"ppg|pleth\w*|photopleth\w*|bvp|pulse?|ir|infrared|red|green"
        r"|abp|art|arterial|ibp|aobp|aortic|uap|a[- _]?line|blood[ _]?pressure|finapres|rebap|fiap",
        beat=Beat.PULSE,
        measures=(
            *("interval", "amplitude", "peak", "trough", "mean", "slope", "area", "crest"),
            *("shape1", "shape2"),
        ),
        offsets=("peak", "trough", "mean"),
        min_fs=MIN_FS,
        max_frequency=5.0,
        sampled_by_beats=True,
        motion_sensitive=True,
        exercise_heart_rates=(95, 135),
        papers=(
            "smart-fusion",
            "digital-filter",
            "hgt",
            "hgt-adapted",
            "wsst-particle",
            "wsst-particle-adapted",
        ),
    ),
    Kind(
        name="ecg",
        called="an ECG",
        words=r"ecg|ekg|electrocardio\w*|lead|i{1,3}|av[rlf]|mlii|mcl1",
        beat=Beat.QRS,
        measures=(
            *("interval", "amplitude", "depth", "area", "slope", "fall", "level"),
            *("shape1", "shape2"),
        ),
        offsets=("level",),
        min_fs=MIN_FS,
        max_frequency=40.0,
        sampled_by_beats=True,
        exercise_heart_rates=(80, 100),  # they count only in movement, which here means exercise
    ),
    Kind(
        name="scg",
        called="an accelerometer",
        words=r"scg|seismo\w*|acc|accel\w*|a[xyz]|acc[xyz]",
        beat=Beat.VIBRATION,
        measures=("interval", "amplitude", "energy"),
        baselines=("baseline3", "baseline2", "baseline"),
        vibration=("matched_interval", "first_shape", "shape1", "shape2", "loudness"),
        min_fs_for_beats=MIN_VIBRATION_FS,
        max_frequency=40.0,
    ),
    Kind(
        name="resp",
        called="a breathing waveform",
        words=r"resp|respirat\w*|rsp|belt|breath\w*|thor|thorax|thoracic|abd|abdo\w*|rip|pzt"
        r"|impedance|force|strain|paw|airway|spiro\w*|pneumo(?!tach)\w*",
        papers=_BREATH_PAPERS,
    ),
    Kind(
        name="flow",
        called="an airflow",
        words=r"(air)?flow|nasal|cannula|pneumotach\w*|ptaf|thermistor|thermocouple",
        quantity=Quantity.FLOW,
        papers=_BREATH_PAPERS,
        like="resp",
    ),
    Kind(
        name="co2",
        called="a capnogram",
        words=r"(et|[pf]e?t?)?co[2₂]|capno\w*",
        quantity=Quantity.CO2,
        papers=_BREATH_PAPERS,
        like="resp",
    ),
    Kind(
        name="ibi",
        called="beat intervals",
        measures=("interval",),
        baselines=(),
        sampled_by_beats=True,
        is_intervals=True,
        exercise_heart_rates=(95, 135),
        papers=("peak-interval", "root-music", "root-music-adapted", "hgt", "hgt-adapted"),
    ),
)
KINDS = {row.name: row for row in _ROWS}

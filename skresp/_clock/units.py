"""Units of time, as column names spell them."""

import re

DAY = 86400.0
_UNITS = {
    1.0: "s sec secs second seconds sek sekunden seg segundos secondes с сек 秒 초",  # noqa: RUF001
    1e-3: "ms msec millis millisec millisecond milliseconds мс ミリ秒 毫秒 밀리초",
    1e-6: "us μs usec μsec micros microsec microsecond microseconds",
    1e-9: "ns nanos nanosecond nanoseconds",
    60.0: "min mins minute minutes минут мин 分 분",
    2.5e-3: "tics",  # a Siemens scanner's
}
#: Seconds in each unit of time.
SECONDS_PER_UNIT = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}


def split_words(name: str) -> list[str]:
    """Split a name into lower-case words, also at camelCase boundaries."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def time_unit_in(name: str) -> float | None:
    """Return the seconds in the unit of time that a name mentions."""
    return next(
        (SECONDS_PER_UNIT[word] for word in split_words(name)[::-1] if word in SECONDS_PER_UNIT),
        None,
    )

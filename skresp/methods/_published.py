"""Where the papers' published forms work, and what to take where they do not."""

from functools import cache
from typing import Any, NamedTuple

from skresp._base.pipelines import steps_of
from skresp._base.sensor_table import BREATH, KINDS
from skresp.methods._registry import METHODS, make_method


class Scope(NamedTuple):
    adapted: str
    written_for: tuple[str, ...]
    #: Whether it loses to the constant baseline even there: see docs/benchmarks/papers.md.
    loses: bool


#: By a method's name, or else by its paper.
_SCOPES = {
    "morlet": Scope("hgt-adapted", (BREATH,), loses=False),
    "Lin 2023": Scope("hgt-adapted", ("ppg", "scg"), loses=True),
    "Lei 2020": Scope("ceemd-adapted", ("ppg",), loses=True),
    "Pirhonen 2018": Scope("wsst-particle-adapted", ("ppg",), loses=True),
    "Taboada-Crispi 2020": Scope("root-music-adapted", (BREATH,), loses=False),
    "Lee 2022": Scope("cagba-adapted", ("ppg",), loses=False),
}
#: How every warning about a published form begins.
PUBLISHED_FORM = "The published form"


def scope_of(name: str) -> Scope | None:
    """Return None for a method that is not a paper's published form."""
    scope = _SCOPES.get(name) or _SCOPES.get(METHODS[name][0])
    return None if scope is None or name == scope.adapted else scope


def _signature(method: Any) -> list[tuple[type, str]]:
    """Return the classes and the parameters on which a method's rates depend."""
    free = ("fs", "memory", "n_jobs", "random_state")
    return [
        (type(step), repr({k: v for k, v in step.get_params(False).items() if k not in free}))
        for step in steps_of(method)
    ]


@cache
def _published() -> dict[tuple[type, ...], list[str]]:
    found: dict[tuple[type, ...], list[str]] = {}
    for name in filter(scope_of, METHODS):
        found.setdefault(tuple(map(type, make_method(name))), []).append(name)
    return found


def published_name(method: Any) -> str | None:
    """Return the name of the published form that a name or an unchanged Pipeline stands for."""
    if isinstance(method, str):
        return method if method in METHODS and scope_of(method) else None
    alike = _published().get(tuple(map(type, steps_of(method))), [])
    return next((n for n in alike if _signature(make_method(n)) == _signature(method)), None)


def published_form_warning(name: str, kind: str) -> str | None:
    """Say why a published form does not suit a kind of signal, and what does."""
    scope = scope_of(name)
    if scope is None or (KINDS[kind].read_as in scope.written_for and not scope.loses):
        return None
    if KINDS[kind].read_as in scope.written_for:
        why = (
            "has a higher mean absolute error than the constant baseline in our benchmarks on "
            f"{KINDS[kind].called}"
        )
    else:
        meant = " or ".join(KINDS[each].called for each in scope.written_for)
        why = f"was designed for {meant}, but this signal was read as {KINDS[kind].called}"
    return (
        f"{PUBLISHED_FORM} of {name!r} {why}. Use its adapted form {scope.adapted!r}, or the "
        "default method."
    )

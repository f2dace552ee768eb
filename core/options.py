"""Options and methods, declared once for the dialogs, the command line and the docs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from .errors import InputError

Value = TypeVar("Value", float, int, bool, str)
Run = TypeVar("Run", covariant=True)


@dataclass(frozen=True)
class Option(Generic[Value]):
    """One setting, of the type of its default.

    `name` is the Processing key. In lower case it is the Python keyword, and with hyphens the flag.
    """

    name: str
    label: str
    default: Value
    help: str
    unit: str = ""
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    advanced: bool = True

    def checked(self, given: Any) -> Value:
        """`given` as this option's type, or an error that says what is allowed."""
        setting = f"{self.label} ({self.name})"
        kind = type(self.default)
        try:
            value = kind(given)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{setting} must be a number, not {given!r}.") from None
        if kind is int and isinstance(given, float) and given != value:
            raise InputError(f"{setting} must be a whole number, not {given!r}.")
        if kind is bool and given not in (True, False):
            raise InputError(f"{setting} must be true or false, not {given!r}.")
        if self.choices and value not in self.choices:
            raise InputError(f"{setting} must be one of {', '.join(self.choices)}, not {given!r}.")
        if self.bounds and not self.bounds[0] <= float(value) <= self.bounds[1]:
            allowed = f"{self.bounds[0]:g} and {self.bounds[1]:g} {self.unit}".strip()
            raise InputError(f"{setting} must be between {allowed}, not {given!r}.")
        return value


class Settings:
    """Checked values of options: `settings[MIN_DBH]`. What was not given has its default."""

    def __init__(
        self, options: Iterable[Option[Any]] = (), given: Mapping[str, Any] | None = None
    ) -> None:
        known = {option.name: option for option in options}
        self.values: dict[str, Any] = {name: option.default for name, option in known.items()}
        for name, value in (given or {}).items():
            if name.upper() not in known:
                names = ", ".join(sorted(known)).lower()
                raise InputError(f"There is no setting {name!r}. The settings are: {names}.")
            if value is not None:
                self.values[name.upper()] = known[name.upper()].checked(value)

    def __getitem__(self, option: Option[Value]) -> Value:
        return cast(Value, self.values.get(option.name, option.default))


@dataclass(frozen=True)
class Method(Generic[Run]):
    """One way to carry out a stage, with the options that only it reads.

    With `needs_tracing`, the stems are traced first, and its scene holds the result. With
    `needs_trees`, they are also grown into whole trees.
    """

    name: str
    summary: str
    run: Run
    options: tuple[Option[Any], ...] = ()
    needs_tracing: bool = False
    needs_trees: bool = False


@dataclass(frozen=True)
class Stage(Generic[Run]):
    """A stage's methods, the default first.

    `key` names the choice where stages meet (`mapstems`, the command line); in the stage's own
    algorithm it is `METHOD`.
    """

    key: str
    label: str
    methods: tuple[Method[Run], ...]
    shared_options: tuple[Option[Any], ...] = ()

    @property
    def choice(self) -> Option[str]:
        """The option that picks the method."""
        names = tuple(method.name for method in self.methods)
        summaries = " ".join(f"{method.name}: {method.summary}" for method in self.methods)
        return Option(self.key, self.label, names[0], summaries, choices=names)

    @property
    def options(self) -> tuple[Option[Any], ...]:
        """Everything that the stage reads, each option once."""
        own = [option for method in self.methods for option in method.options]
        return tuple(dict.fromkeys([self.choice, *self.shared_options, *own]))

    def method(self, settings: Settings) -> Method[Run]:
        """The method that the settings choose."""
        return next(method for method in self.methods if method.name == settings[self.choice])


MIN_DBH = Option(
    "MIN_DBH",
    "Smallest DBH",
    5.0,
    "Thinner stems are left out of the map.",
    unit="cm",
    bounds=(0.0, 200.0),
    advanced=False,
)
GROUND_SIDE = Option(
    "GROUND_SIDE",
    "Heights from the ground at",
    "centre",
    "Where breast height and the tree's height start, for the default methods: under the stem's "
    "centre, or on its uphill side, as many inventories have it.",
    choices=("centre", "uphill"),
)
BREAST_HEIGHT = Option(
    "BREAST_HEIGHT",
    "Breast height",
    1.3,
    "Height above the ground at the stem where position and DBH are taken.",
    unit="m",
    bounds=(0.5, 3.0),
)

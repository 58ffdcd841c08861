"""The settings of the data layer. conf/ documents each key."""

from dataclasses import dataclass, field
from typing import Any

from eegnet.errors import require


@dataclass
class DataSettings:
    name: str = "folder"
    path: str | None = None
    labels: str | None = None
    label: str | None = None
    classes: Any = None
    positive: str | None = None
    against_rest: bool = False
    pattern: str | None = None
    task: Any = None
    session: Any = None
    channels: list[str] | None = None
    sfreq: float | None = None
    unit: str | None = None
    encoding: str | None = None
    skip_unreadable: bool = False
    mirror: str | None = None


@dataclass
class WindowSettings:
    seconds: float | None = 4.0
    overlap: float = 0.0

    def __post_init__(self) -> None:
        require(self.seconds is None or self.seconds > 0, f"window.seconds must be above 0, not {self.seconds}.")
        require(0 <= self.overlap < 1, f"window.overlap is a fraction from 0 to below 1, not {self.overlap}.")


@dataclass
class EventSettings:
    names: Any = None
    label: bool = False
    epoch: list[float] | None = None
    background: str | None = None

    def __post_init__(self) -> None:
        require(
            self.epoch is None or (len(self.epoch) == 2 and self.epoch[0] < self.epoch[1]),
            "events.epoch is [start, stop] in seconds around each event, such as [-0.1,0.6].",
        )
        require(
            self.background is None or (self.label and self.epoch is None),
            "events.background labels the time outside events, so it needs events.label=true and no events.epoch.",
        )

    @property
    def used(self) -> bool:
        return self.names is not None or self.label or self.epoch is not None


@dataclass
class SplitSettings:
    name: str = "kfold"
    folds: int = 5
    repeats: int = 1
    test_fraction: float = 0.25

    def __post_init__(self) -> None:
        require(self.name in ("kfold", "loso", "holdout"), f"cv is kfold, loso or holdout, not {self.name}.")
        require(self.folds >= 2, f"cv.folds must be at least 2, not {self.folds}.")
        require(self.repeats >= 1, f"cv.repeats must be at least 1, not {self.repeats}.")
        require(0 < self.test_fraction < 1, "cv.test_fraction must lie between 0 and 1.")


@dataclass
class Recipe:
    """Everything that turns a file into model inputs and learns nothing from a cohort."""

    preprocess: dict[str, Any] = field(default_factory=dict)
    window: WindowSettings = field(default_factory=WindowSettings)
    events: EventSettings = field(default_factory=EventSettings)
    features: dict[str, Any] = field(default_factory=dict)
    bands: Any = None


def grouping(choice: Any, key: str) -> dict[str, list[str]]:
    """A name, a list of names or {new name: [names]}, as new name -> names."""
    if isinstance(choice, dict):
        groups = {
            str(name): [str(m) for m in (old if isinstance(old, list) else [old])] for name, old in choice.items()
        }
    else:
        groups = {str(name): [str(name)] for name in (choice if isinstance(choice, list) else [choice])}
    members = [member.casefold() for group in groups.values() for member in group]
    require(members and len(set(members)) == len(members), f"{key} must list at least one name, and each only once.")
    return groups

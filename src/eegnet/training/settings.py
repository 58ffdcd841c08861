"""The settings of everything that is fitted inside a fold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from eegnet.errors import EEGNetError, listed, require, unknown
from eegnet.features.extraction import spelled_out
from eegnet.features.registry import MEASURES
from eegnet.models import encoders, heads
from eegnet.models.augmentation import Augmentation
from eegnet.models.catalogue import ENCODERS, HEADS

OPTIMIZERS = ("adamw", "adam", "sgd", "rprop")
AVERAGE = "average"
_LINEAR_LAYERS = ("logistic", "ridge")  # under an encoder, these are its last layer


@dataclass
class FitSettings:
    """For networks: encoders, and the mlp and cnn heads."""

    optimizer: str = "adamw"
    lr: float = 0.002
    weight_decay: float = 0.01
    batch_size: int = 64
    label_smoothing: float = 0.1
    validation: float = 0.2  # share of the training subjects that decides when to stop; 0 trains for trainer.max_epochs
    patience: int = 8

    def __post_init__(self) -> None:
        if self.optimizer not in OPTIMIZERS:
            raise unknown("fit.optimizer", self.optimizer, OPTIMIZERS)
        require(self.lr > 0 and self.weight_decay >= 0, "fit.lr must be above 0, and fit.weight_decay 0 or more.")
        require(self.batch_size >= 2 and self.patience >= 1, "fit.batch_size must be at least 2, and fit.patience 1.")
        require(
            0 <= self.validation < 1 and 0 <= self.label_smoothing < 1,
            "fit.validation and fit.label_smoothing are fractions below 1.",
        )


@dataclass
class SelectSettings:
    k: int | None = None  # keep the k columns that best separate the training subjects


@dataclass
class ModelSettings:
    head: dict[str, Any] = field(default_factory=lambda: {"name": "svm"})
    encoder: dict[str, Any] = field(default_factory=dict)
    fit: FitSettings = field(default_factory=FitSettings)
    select: SelectSettings = field(default_factory=SelectSettings)
    augment: Augmentation = field(default_factory=Augmentation)
    pool: bool = False  # average each recording's windows before the head
    calibrate: bool = False  # calibrate subject probabilities on inner folds
    harmonize: str | None = None  # a column, such as site, between whose values the features are evened out

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "ModelSettings":
        nested = {"fit": FitSettings, "select": SelectSettings, "augment": Augmentation}
        arguments: dict[str, Any] = {
            key: nested[key](**value) if key in nested else value for key, value in values.items()
        }
        return cls(**arguments)

    @property
    def has_encoder(self) -> bool:
        return bool(self.encoder.get("name") or self.encoder.get("_target_"))

    @property
    def member_heads(self) -> list[dict[str, Any]]:
        return list(self.head["members"]) if self.head["name"] == AVERAGE else [self.head]

    @property
    def takes_maps(self) -> bool:
        return any(getattr(HEADS.find(head["name"]), "takes_maps", False) for head in self.member_heads)

    @property
    def fits_on_means(self) -> bool:
        """Whether nothing in the model learns from single windows."""
        heads_do = all(HEADS.find(head["name"]).fits_on_means for head in self.member_heads)
        return not self.has_encoder and (self.pool or heads_do)

    @property
    def end_to_end(self) -> bool:
        """Whether the encoder is trained together with the head, and not first under a linear one and then frozen."""
        name = self.head["name"]
        joint = name in _LINEAR_LAYERS or (name != AVERAGE and issubclass(HEADS.find(name), heads.NetworkHead))
        return self.has_encoder and joint and not (self.encoder["freeze"] or self.pool or self.head.get("project"))


def own_options(head: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in head.items() if key not in heads.RESERVED}


def for_task(model: ModelSettings, kind: str) -> ModelSettings:
    """With heads that suit the kind of task: for a number, svm is svr and logistic is ridge. Set options carry over."""

    def suited(head: str | Mapping[str, Any]) -> dict[str, Any]:
        head = {"name": head} if isinstance(head, str) else dict(head)
        chosen = HEADS.find(head.get("name", ""))
        if kind in chosen.tasks:
            return head
        counterpart = dict(chosen.counterparts).get(kind)
        fitting = [name for name, other in HEADS.entries.items() if kind in other.tasks]
        require(
            counterpart, f"head={head['name']} is not for {kind}; check data.target, or choose {listed(fitting, 20)}."
        )
        unset = HEADS.options(head["name"], {}).items()
        return {key: value for key, value in head.items() if (key, value) not in unset} | {"name": counterpart}

    require(kind == "classification" or not model.calibrate, "calibrate=true is for classes, not for data.target.")
    if model.head["name"] == AVERAGE:
        return replace(model, head=model.head | {"members": list(map(suited, model.head.get("members") or ()))})
    return replace(model, head=suited(model.head))


def completed(model: ModelSettings, epochs: bool = False) -> ModelSettings:
    """With every default filled in, so that a saved model does not depend on the defaults of a later release."""

    def complete_head(head: str | Mapping[str, Any]) -> dict[str, Any]:
        head = {"name": head} if isinstance(head, str) else dict(head)
        options = HEADS.options(head.get("name", ""), own_options(head))
        HEADS.find(head["name"])(2, **options)
        return heads.RESERVED | head | options

    if model.head["name"] == AVERAGE:
        require(model.head.get("members"), "head=average needs head.members, such as [svm,logistic].")
        head = {"name": AVERAGE, "members": [complete_head(member) for member in model.head["members"]]}
    else:
        head = complete_head(model.head)
    encoder: dict[str, Any] = {}
    if model.has_encoder:
        encoder = encoders.RESERVED | model.encoder
        encoder["keep_time"] = epochs if encoder["keep_time"] is None else encoder["keep_time"]
        if encoder.get("_target_"):
            encoders.import_target(encoder["_target_"])
        else:
            encoder |= ENCODERS.options(encoder["name"], encoders.own_options(encoder))
    return replace(model, head=head, encoder=encoder)


def features_for(model: ModelSettings, features: Mapping[str, Any]) -> dict[str, Any]:
    """The features as this model takes them, defaults filled in. Refuses a combination that cannot work."""
    chosen = spelled_out(features)
    mappable = [name for name, measure in MEASURES.items() if "as_map" in measure.defaults]
    require(
        chosen or model.has_encoder, "features=none with encoder=none leaves nothing to classify. Choose one or both."
    )
    require(
        not model.harmonize or not (model.takes_maps or model.end_to_end),
        "harmonize moves columns of features, so it suits neither head=cnn nor an encoder that is trained with its "
        "head. Use head=svm, or encoder.freeze=true.",
    )
    if model.takes_maps:
        maps = [settings for settings in chosen.values() if "as_map" in settings]
        require(maps, f"head=cnn works on maps. Use features={' or '.join(mappable)}, or choose another head.")
        require(
            model.head["name"] != AVERAGE and not model.pool, "head=cnn cannot be pooled or averaged with other heads."
        )
        for settings in maps:
            settings["as_map"] = True
    elif maps_given := [label for label, settings in chosen.items() if settings.get("as_map")]:
        raise EEGNetError(f"Only head=cnn takes maps, and {listed(maps_given)} has as_map=true. Change one of them.")
    return chosen

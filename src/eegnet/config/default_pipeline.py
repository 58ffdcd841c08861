"""Which pipeline runs when the user names no part of a model."""

from collections.abc import Sequence

from eegnet.config.overrides import key_of

# Naming a part, or a key that only it has, starts from `handcrafted`: the default features under an SVM.
_PARTS = ("pipeline", "experiment", "features", "encoder", "head", "pool")
_KEYS_OF_HANDCRAFTED = (
    *(f"head.{key}" for key in ("name", "kernel", "gamma", "max_windows", "epsilon")),
    "features.band_covariance",
    "encoder.",
    "tune",
)


def with_default_pipeline(overrides: Sequence[str]) -> list[str]:
    values = {key_of(override): override.partition("=")[2].strip("'\"").lower() for override in overrides}
    is_named = any(key in _PARTS or key.startswith(_KEYS_OF_HANDCRAFTED) for key in values)
    adds_what_it_has = any(override.startswith("+features.welch_psd") for override in overrides)
    if is_named or adds_what_it_has or values.get("command", "train") not in ("train", "compare"):
        return list(overrides)
    if values.get("events.epoch", "null") != "null":
        tunes_a_measure = any(key.startswith("features.") and "waveform" not in key for key in values)
        return list(overrides) if tunes_a_measure else ["pipeline=evoked", *overrides]
    if values.get("events.label", "false") != "false":  # labels change within a recording, so it cannot be pooled
        return list(overrides)
    return ["pipeline=pooled", *overrides]

"""Encoders take (windows, channels, samples) and give (windows, features) or (windows, features, time)."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from torch import nn

from eegnet.errors import EEGNetError, require
from eegnet.models.catalogue import ENCODERS

RESERVED = {
    "name": None,
    "_target_": None,  # any nn.Module class, such as braindecode.models.ATCNet; add arguments as +encoder.NAME=VALUE
    "freeze": False,  # train under a linear layer, then freeze; always so under a head that is not a network
    "keep_time": None,  # flatten the output's time axis and do not average it; None: only for events.epoch
}
_EXTERNAL_WIDTH = 32  # a whole classifier's "classes" serve as its features


def own_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in RESERVED}


def import_target(target: str) -> type[nn.Module]:
    module, _, name = target.rpartition(".")
    try:
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        remedy = (
            'Install the extra: pip install ".[braindecode]".'
            if module.startswith("braindecode")
            else "Is it on PYTHONPATH?"
        )
        raise EEGNetError(f"Cannot import encoder._target_={target}: {error}. {remedy}") from None
    require(
        inspect.isclass(found) and issubclass(found, nn.Module), f"encoder._target_={target} is not an nn.Module class."
    )
    return found


def build_encoder(settings: Mapping[str, Any], n_chans: int, n_times: int, sfreq: float) -> nn.Module:
    """The class gets those of n_chans, n_times, sfreq and n_outputs that it asks for."""
    name = settings.get("_target_") or settings["name"]
    target = import_target(name) if settings.get("_target_") else ENCODERS.find(name)
    shape = {"n_chans": n_chans, "n_times": n_times, "sfreq": sfreq, "n_outputs": _EXTERNAL_WIDTH}
    wanted = {key: value for key, value in shape.items() if key in inspect.signature(target).parameters}
    try:
        return target(**wanted | own_options(settings))
    except (TypeError, ValueError, RuntimeError, AssertionError) as error:
        raise EEGNetError(f"Cannot build {name}: {error}. Pass its arguments as +encoder.NAME=VALUE.") from None

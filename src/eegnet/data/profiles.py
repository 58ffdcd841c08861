"""How far a cleaned recording lies from those that a model was trained on."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from scipy import fft
from scipy.spatial.distance import cdist
from torch import Tensor

from eegnet.cache.store import OpenFiles
from eegnet.data.preparation import Windowed
from eegnet.dsp.execution import in_chunks, to_device
from eegnet.dsp.pending import Pending, in_groups
from eegnet.dsp.tensors import centre, constant, power

_EDGES = np.array([1, 2, 4, 6, 8, 10, 13, 17, 22, 28, 34, 40, 45])
_WINDOWS, _RANGE = 24, 1e-6
_USUAL, _MARGIN = 0.95, 1.25
_taper = constant(np.hanning)


def profiles_of(recordings: Sequence[Windowed]) -> list[list[float]]:
    """The mean spectrum, then each channel's level against it, scaled so that distances are RMS values in dB."""
    return list(in_groups(map(_begun, recordings)))


def _begun(recording: Windowed) -> Pending[list[float]]:
    if known := recording.cache.get("profiles", recording.key):
        return Pending(known.meta["profile"].copy)
    plan = recording.plan
    starts = (
        sorted({start for row in plan.get("trials", ()) for own in row.values() for start in own}) or plan["starts"]
    )
    starts = starts[:: -(-len(starts) // _WINDOWS)]
    with closing(OpenFiles()) as files:
        x = np.stack([recording.signal.rows(start, start + plan["size"], files) for start in starts])

    def band_powers(windows: slice) -> Tensor:
        signals = centre(to_device(x[windows], recording.device).mT.contiguous())
        powers = power(torch.fft.rfft(signals * _taper(signals, plan["size"]))).double()
        return powers @ _band_means(powers, plan["size"], plan["sfreq"])

    return Pending(partial(_profile, recording), list(in_chunks(band_powers, len(x), len(x))))


@constant
def _band_means(size: int, sfreq: float) -> np.ndarray:
    bands = np.digitize(fft.rfftfreq(size, 1 / sfreq), _EDGES)
    is_in = bands[:, None] == ([band for band in range(1, len(_EDGES)) if band in bands] or [0])
    return is_in / is_in.sum(0) / size


def _profile(recording: Windowed, *powers: np.ndarray) -> list[float]:
    levels = np.median(np.concatenate(powers), axis=0)
    levels = 10 * np.log10(levels + _RANGE * levels.max() + 1e-20)
    spectrum, topography = levels.mean(0), levels.mean(1) - levels.mean()
    profile = np.r_[spectrum / len(spectrum) ** 0.5, topography / len(topography) ** 0.5].round(3).tolist()
    return recording.cache.put("profiles", recording.key, {"profile": profile}).meta["profile"]


@dataclass(frozen=True)
class Familiar:
    """The training recordings' profiles, and how far each lies from the nearest of another person."""

    profiles: list[list[float]]
    typical: float
    limit: float  # beyond which a recording is unlike them all

    @classmethod
    def of(cls, recordings: Sequence[Windowed], people: Sequence[int]) -> "Familiar":
        profiles = profiles_of(recordings)
        nearest = np.where(np.equal.outer(people, people), np.inf, cdist(profiles, profiles)).min(1)
        return cls(profiles, float(np.median(nearest)), float(_MARGIN * np.quantile(nearest, _USUAL)))

    def distance(self, recording: Windowed) -> float:
        return round(float(cdist(profiles_of([recording]), self.profiles).min()), 2)

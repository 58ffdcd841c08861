"""The eLORETA operator of a spherical head, which MNE builds without any download."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from eegnet.errors import listed, require
from eegnet.preprocess.scalp import HEAD_RADIUS, is_bipolar, places

FEWEST_ELECTRODES = 8
_SPACING, _INNERMOST, _OUTERMOST, _LOWEST = 0.016, 0.04, 0.078, -0.01  # metres
_NANOAMPERE_METRES_PER_MICROVOLT = 1e9 * 1e-6

# A sphere has no anatomy, so a source belongs to the lobe of the nearest of these places on the left, or their mirror.
_LANDMARKS = {
    "frontal": ("Fp1", "F7", "F3", "F1"),
    "central": ("C3", "C1"),
    "temporal": ("FT7", "T7", "TP7"),
    "parietal": ("P5", "P3", "P1"),
    "occipital": ("PO7", "O1"),
}
REGIONS = [f"{lobe}_{side}" for lobe in _LANDMARKS for side in ("left", "right")]


@cache
def source_points() -> np.ndarray:
    """(points, 3) in metres: a grid through the outer part of the brain."""
    steps = _SPACING * (np.arange(-5, 5) + 0.5)
    grid = np.stack(np.meshgrid(steps, steps, steps, indexing="ij"), -1).reshape(-1, 3)
    radius = np.linalg.norm(grid, axis=1)
    return grid[(radius >= _INNERMOST) & (radius <= _OUTERMOST) & (grid[:, 2] >= _LOWEST)]


@cache
def region_shares() -> np.ndarray:
    """(regions, points): each row averages over the points of one region."""
    points = source_points()
    on_the_left = np.column_stack([-np.abs(points[:, 0]), points[:, 1:]])
    nearness = [(on_the_left @ np.array(list(places(names).values())).T).max(1) for names in _LANDMARKS.values()]
    members = (2 * np.argmax(nearness, axis=0) + (points[:, 0] > 0)) == np.arange(len(REGIONS))[:, None]
    return members / members.sum(1, keepdims=True)


def _electrodes(channels: Sequence[str]) -> dict[str, np.ndarray]:
    require(not is_bipolar(channels), "Sources need electrodes against one reference, and these channels are bipolar.")
    found = places(channels)
    require(
        len(found) == len(channels),
        f"Sources need channels whose positions are known, unlike {listed(c for c in channels if c not in found)}. "
        "Leave those out with data.channels; in Python, pass the electrodes' names as channels=[...].",
    )
    require(
        len(found) >= FEWEST_ELECTRODES,
        f"Sources need at least {FEWEST_ELECTRODES} electrodes spread over the head, and there are {len(found)}. "
        "Use band_power or lagged_coherence at the electrodes.",
    )
    return {name: HEAD_RADIUS * place for name, place in found.items()}


@cache
def _sphere() -> Any:
    import mne

    return mne.make_sphere_model((0.0, 0.0, 0.0), HEAD_RADIUS, verbose="error")


def forward_model(channels: Sequence[str]) -> tuple[Any, Any]:
    """MNE data in which sample i is 1 at electrode i, and the forward solution for those electrodes."""
    import mne

    montage = mne.channels.make_dig_montage(_electrodes(channels), coord_frame="head")
    raw = mne.io.RawArray(np.eye(len(channels)), mne.create_info(list(channels), 1.0, "eeg"), verbose="error")
    raw.set_montage(montage, verbose="error").set_eeg_reference(projection=True, verbose="error")
    points = source_points()
    upward = np.tile([0.0, 0.0, 1.0], (len(points), 1))  # keeps each source's three axes those of the head
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": upward}, verbose="error")
    return raw, mne.make_forward_solution(raw.info, None, space, _sphere(), meg=False, verbose="error")


@lru_cache(maxsize=16)
def eloreta(channels: tuple[str, ...], snr: float) -> np.ndarray:
    """(points, 3, channels): from microvolts, under any common reference, to dipole moments in nAm."""
    from mne import make_ad_hoc_cov
    from mne.minimum_norm import apply_inverse_raw, make_inverse_operator

    require(snr > 0, f"snr sets how little the sources are smoothed, and must be above 0, not {snr}.")
    identity, forward = forward_model(channels)
    noise = make_ad_hoc_cov(identity.info, verbose="error")
    inverse = make_inverse_operator(identity.info, forward, noise, loose=1.0, depth=None, verbose="error")
    estimate = apply_inverse_raw(identity, inverse, snr**-2, "eLORETA", pick_ori="vector", verbose="error")
    return estimate.data * _NANOAMPERE_METRES_PER_MICROVOLT

"""Telling from the signals alone that two recordings are very probably of one person.

A fingerprint holds, for each of four bands, the relative power of the difference between every two channels. A
reference drops out of a difference, and a gain or filter that all channels share drops out of a relative power.
"""

import base64
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy import linalg
from scipy.spatial.distance import squareform
from torch import Tensor

from eegnet.dsp.pending import Pending
from eegnet.dsp.spectra import range_masks
from eegnet.dsp.tensors import as_constant, centre, constant
from eegnet.io.channels.names import channel_name
from eegnet.io.recording import Recording
from eegnet.io.stream import Stream
from eegnet.quality.samples import Samples

Fingerprint = dict[str, Any]  # {"channels": [name, ...], "bands": {band: text}}, or empty where nothing can be told
_Names = tuple[str, ...]
_Layout = tuple[_Names, _Names]  # channels, bands

# Saved models hold fingerprints, so a band that is computed differently needs a new name.
_BANDS = {"theta": (4, 8), "alpha": (8, 13), "low beta": (13, 20), "high beta": (20, 30)}
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_FEWEST_CHANNELS, _MOST_CHANNELS, _FEWEST_BANDS = 4, 19, 3
_FEWEST_PIECES, _MOST_PIECES = 15, 120  # of one second, overlapping by at most half
_EMPTY = 1e-4  # a piece or band with less than this share of the usual power is dead or filtered out
_CALM = 1.7  # in log power
_FLOOR = 0.1  # of the median eigenvalue, so that components removed by earlier cleaning do not decide
_FEWEST_OTHERS = 4
_ROWS_AT_ONCE = 512
_TINY = float(np.finfo(float).tiny)

# By the number of channels in common: how close a pair must be, as a share of the distance to strangers, and outright.
# No two people of five real cohorts meet both.
_CHANNEL_COUNTS = (4, 6, 8, 11, 14, 19)
_RELATIVE_LIMITS = (0.15, 0.33, 0.42, 0.48, 0.56, 0.6)
_ABSOLUTE_LIMITS = (0.05, 0.16, 0.23, 0.3, 0.38, 0.48)


def fingerprint(signals: Recording | Stream) -> Fingerprint:
    return fingerprint_of(Samples(signals)).result()


def fingerprint_of(samples: Samples) -> Pending[Fingerprint]:
    recording = samples.outline
    names = [channel_name(name) for name in recording.channels]
    # The order depends on the name alone, so two recordings with one large cap choose the same channels.
    usual = _TEN_TWENTY.split()
    chosen = sorted(set(names), key=lambda name: (name not in usual, zlib.crc32(name.encode())))[:_MOST_CHANNELS]
    if len(chosen) < _FEWEST_CHANNELS or recording.sfreq < 2 * _BANDS["low beta"][1]:
        return Pending(dict)
    size = round(recording.sfreq)
    starts = np.concatenate([np.arange(s.start, s.stop - size + 1, size // 2) for s in recording.segments])
    if len(starts) < _FEWEST_PIECES:
        return Pending(dict)
    pieces = samples.pieces(starts[np.linspace(0, len(starts) - 1, min(len(starts), _MOST_PIECES)).astype(int)], size)
    spectra = _spectra(pieces.index_select(1, as_constant(pieces, tuple(map(names.index, chosen)))))
    powers = torch.addcmul(spectra[..., 0].square(), spectra[..., 1], spectra[..., 1])
    totals = powers.sum((1, 2))
    is_live = totals > _EMPTY * totals.quantile(0.5)
    is_calm = _is_calm(powers, is_live)
    bands = {band: edges for band, edges in _BANDS.items() if 2 * edges[1] <= recording.sfreq}
    in_band = _in_band(powers, powers.shape[2], tuple(bands.values()))
    band_powers = powers.sum(1) @ in_band
    # Every calm piece counts equally, so that a burst of artifact cannot take over.
    weights = (is_calm[:, None] / (band_powers + _TINY).sqrt()) @ in_band.mT
    by_hertz = (spectra * weights[:, None, :, None]).permute(2, 1, 0, 3).flatten(2)
    covariances = (by_hertz @ by_hertz.mT).movedim(0, 2) @ in_band
    found = [is_live.sum().double(), _median_where(band_powers, is_calm), covariances.movedim(2, 0)]
    return Pending(partial(_written, chosen, list(bands)), found)


_in_band = constant(lambda count, edges: range_masks(np.arange(count), edges))


@constant
def _tapered_waves(size: int) -> np.ndarray:
    """So few frequencies are needed that a matrix product is quicker than an FFT."""
    hertz = np.arange(min(size // 2 + 1, _BANDS["high beta"][1]))
    waves = np.exp(-2j * np.pi * np.outer(np.arange(size), hertz) / size)
    return (waves * np.hanning(size + 1)[:-1, None]).view(float)


def _spectra(pieces: Tensor) -> Tensor:
    """(pieces, channels, Hz, real and imaginary part) of pieces of one second, against the channels' mean."""
    parts = (centre(pieces) @ _tapered_waves(pieces, pieces.shape[2])).double().unflatten(2, (-1, 2))
    return parts - parts.mean(1, keepdim=True)


def _median_where(x: Tensor, counts: Tensor) -> Tensor:
    """Of the rows that count."""
    count, ordered = counts.sum(), torch.where(counts[:, None], x, torch.inf).sort(0).values
    return ordered.index_select(0, torch.stack([count - 1, count]).clamp_min(0) // 2).mean(0)


def _is_calm(powers: Tensor, is_live: Tensor) -> Tensor:
    """The live pieces in which no channel is far from its usual power, and at least half of them."""
    logs = (powers[..., _BANDS["theta"][0] :].sum(2) + _TINY).log()
    departures = (logs - _median_where(logs, is_live)).abs().amax(1)
    return is_live & (departures <= _median_where(departures[:, None], is_live).clamp_min(_CALM))


def _written(
    channels: list[str], bands: list[str], live_pieces: np.ndarray, powers: np.ndarray, covariances: np.ndarray
) -> Fingerprint:
    if live_pieces < _FEWEST_PIECES:
        return {}
    kept = {band: own for band, power, own in zip(bands, powers, covariances) if power > _EMPTY * powers.max()}
    return {"channels": channels, "bands": {band: _encode(_difference_powers(own)) for band, own in kept.items()}}


def _difference_powers(covariance: np.ndarray) -> np.ndarray:
    """One for each pair of channels."""
    variance = np.diag(covariance)
    return squareform(variance[:, None] + variance - 2 * covariance, checks=False)


def _encode(powers: np.ndarray) -> str:
    return base64.b64encode((powers / powers.max() * 1e4).astype("<f2").tobytes()).decode()


def _decode(text: str) -> np.ndarray:
    return squareform(np.frombuffer(base64.b64decode(text), "<f2").astype(float))


def same_people(new: Sequence[Fingerprint], known: Sequence[Fingerprint]) -> list[tuple[int, int]]:
    """The (new, known) pairs that are far closer to each other than either is to most other recordings."""
    gallery, offset = _Gallery([*new, *known]), len(new)
    return [(i, j - offset) for i, j in gallery.matches(range(offset), range(offset, offset + len(known)))]


def repeated_people(prints: Sequence[Fingerprint]) -> list[tuple[int, int]]:
    """As `same_people`, within one cohort: each pair once, the lower index first."""
    everyone = range(len(prints))
    return [(i, j) for i, j in _Gallery(prints).matches(everyone, everyone) if i < j]


class _Gallery:
    """Recordings to compare, each pair over the channels and bands that both have."""

    def __init__(self, prints: Sequence[Fingerprint]) -> None:
        self.prints = prints
        self._known_layout: _Layout = ((), ())
        self._known: dict[int, np.ndarray] = {}
        self.layouts: dict[_Layout, list[int]] = defaultdict(list)
        for index, found in enumerate(prints):
            if found:
                self.layouts[tuple(found["channels"]), tuple(found["bands"])].append(index)

    def matches(self, rows: range, columns: range) -> list[tuple[int, int]]:
        close, to_strangers = [], {}
        for i, distances, counts in self._distances(rows):
            to_strangers[i] = self._to_strangers(i, distances)
            near = np.flatnonzero(distances < np.interp(counts, _CHANNEL_COUNTS, _ABSOLUTE_LIMITS)).tolist()
            close += [(i, j, distances[j], counts[j]) for j in near if j in columns]
        for j, distances, _ in self._distances({j for _, j, _, _ in close} - to_strangers.keys()):
            to_strangers[j] = self._to_strangers(j, distances)
        return sorted(
            (i, j)
            for i, j, distance, count in close
            if distance < np.interp(count, _CHANNEL_COUNTS, _RELATIVE_LIMITS) * min(to_strangers[i], to_strangers[j])
        )

    def _to_strangers(self, index: int, distances: np.ndarray) -> float:
        """The lower quartile: beyond a person's other files, but still among recordings of the same kind."""
        others = np.sort(distances[np.isfinite(distances)])
        if len(others) >= _FEWEST_OTHERS:
            return float(others[max(2, len(others) // 4)])
        own = self.prints[index]  # with too few to go by, the distance to noise stands in
        return float(np.linalg.norm(_pattern(own, own["channels"], list(own["bands"]))))

    def _distances(self, rows: Collection[int]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each row, its distance to every recording (infinite if unknown) and the channels that went into it."""
        for layout, members in self.layouts.items():
            wanted = [index for index in members if index in rows]
            views = self._views(layout) if wanted else []
            for start in range(0, len(wanted), _ROWS_AT_ONCE):
                block = wanted[start : start + _ROWS_AT_ONCE]
                distances, counts = np.full((len(block), len(self.prints)), np.inf), np.zeros(len(self.prints))
                for channels, bands, others, patterns in views:
                    own = self._patterns(block, channels, bands)
                    squares = (own**2).sum(1)[:, None] + (patterns**2).sum(1) - 2 * own @ patterns.T
                    distances[:, others], counts[others] = np.sqrt(np.maximum(squares, 0)), len(channels)
                distances[np.arange(len(block)), block] = np.inf
                yield from ((index, row, counts) for index, row in zip(block, distances))

    def _views(self, layout: _Layout) -> list[tuple[_Names, _Names, list[int], np.ndarray]]:
        """Everyone's pattern over what they share with `layout`: (channels, bands, recordings, patterns)."""
        sharing: dict[_Layout, list[int]] = defaultdict(list)
        for other, members in self.layouts.items():
            channels, bands = (tuple(name for name in a if name in b) for a, b in zip(layout, other))
            if len(channels) >= _FEWEST_CHANNELS and len(bands) >= _FEWEST_BANDS:
                sharing[channels, bands] += members
        return [(*shared, members, self._patterns(members, *shared)) for shared, members in sharing.items()]

    def _patterns(self, members: list[int], channels: _Names, bands: _Names) -> np.ndarray:
        if (channels, bands) != self._known_layout:  # with one montage, each is then computed once
            self._known_layout, self._known = (channels, bands), {}
        for index in set(members) - self._known.keys():
            self._known[index] = _pattern(self.prints[index], channels, bands)
        return np.array([self._known[index] for index in members])


def _pattern(found: Fingerprint, channels: Sequence[str], bands: Sequence[str]) -> np.ndarray:
    """The matrix logarithm of each band's covariance, free of reference and scale, as one vector."""
    rows = [found["channels"].index(name) for name in channels]
    differences = np.array([_decode(found["bands"][band])[np.ix_(rows, rows)] for band in bands])
    contrasts = linalg.helmert(len(rows))
    values, vectors = np.linalg.eigh(-contrasts @ differences @ contrasts.T)
    values = np.maximum(values, 0)
    logs = np.log(values + _FLOOR * np.median(values, axis=1, keepdims=True) + 1e-3)
    logs -= logs.mean(1, keepdims=True)
    return ((vectors * logs[:, None]) @ vectors.transpose(0, 2, 1)).ravel() / np.sqrt(logs.size)

"""Which frequency bands a column depends on."""

import re

from eegnet.features.bands import Bands

_SHARES = ("relative_band_power", "alpha_subbands", "modulation_energy")  # divided by a total over all bands
_SUB_BAND = re.compile(r"([AD])(\d+)")


def bands_of(measure: str, part: str, bands: Bands, sfreq: float) -> set[str] | None:
    """None for a column that any band can move: an entropy, a peak frequency, a share of the total power."""
    if measure in _SHARES:
        return None
    if part in bands:
        return {part}
    first = part.rpartition(".")[0] or part
    named = set(re.split(r"_over_|\+", part if measure == "band_ratios" else first))
    if named <= bands.keys():
        return named
    if re.fullmatch(r"[\d.]+Hz", part):
        return {name for name, (low, high) in bands.items() if low <= float(part[:-2]) < high}
    if measure == "dwt" and (match := _SUB_BAND.fullmatch(first)):
        edge = sfreq / 2 ** (int(match[2]) + 1)
        start, stop = (0, edge) if match[1] == "A" else (edge, 2 * edge)
        return {name for name, (low, high) in bands.items() if low < stop and start < high}
    return None

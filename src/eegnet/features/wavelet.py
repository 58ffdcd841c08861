"""Statistics of discrete wavelet sub-bands."""

from collections.abc import Sequence

import torch

from eegnet.dsp.tensors import as_constant, log10
from eegnet.dsp.wavelets import band_lengths, band_summaries, shortest_signal
from eegnet.errors import require, unknown
from eegnet.features.registry import Block, measure
from eegnet.features.windows import Windows

_STATISTICS = ("min", "max", "mean", "sd", "energy")


@measure()
def dwt(
    w: Windows,
    wavelet: str = "db4",
    level: int | None = None,
    statistics: Sequence[str] = _STATISTICS,
    log: bool = False,
) -> Block:
    """Minimum, maximum, mean, SD and energy of each sub-band of `pywt.wavedec` (Ghorbanian et al. 2012).

    Without a `level` it goes as deep as the window allows, up to 5. `log` applies to SD and energy.
    """
    if level is None:
        level = max([1, *(depth for depth in range(1, 6) if shortest_signal(wavelet, depth) <= w.n)])
    require(level >= 1 and statistics, "dwt needs a level of at least 1, and at least one statistic.")
    for name in set(statistics) - set(_STATISTICS):
        raise unknown("dwt statistic", name, _STATISTICS)
    w.need(shortest_signal(wavelet, level))
    low, high, mean, variance = band_summaries(w.x, wavelet, level).unbind(-1)
    lengths = as_constant(w.x, band_lengths(w.n, wavelet, level))
    spread = {"sd": variance.sqrt(), "energy": (variance + mean.square()) * lengths}
    found = {name: log10(value) if log else value for name, value in spread.items()}
    found |= {"min": low, "max": high, "mean": mean}
    values = torch.stack([found[name] for name in statistics], -1).flatten(-2)
    names = [f"A{level}", *(f"D{depth}" for depth in range(level, 0, -1))]
    return Block(values, [f"{name}.{statistic}" for name in names for statistic in statistics])

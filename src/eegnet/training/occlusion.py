"""Hiding one feature family, band or electrode from a fitted model, to see what it relied on."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from eegnet.data.datasets import Layout
from eegnet.dsp.spectra import frequencies
from eegnet.features.extraction import Column
from eegnet.features.registry import MEASURES, electrodes_of
from eegnet.features.support import bands_of
from eegnet.models.columns import LEARNED


@dataclass(frozen=True)
class Hidden:
    kind: str = "nothing"  # or family, band, electrode
    name: str = ""  # with no name, "band" hides only what every band affects

    def covers(self, column: Column, layout: Layout) -> bool:
        if self.kind == "family":
            return family_of(column.measure, layout) == self.name
        if self.kind == "band":
            own = _bands_of(column, layout)
            return own is None or self.name in own
        return self.kind == "electrode" and self.name in (column.site, *electrodes_of(column.site))

    def in_columns(self, standardised: Tensor, layout: Layout) -> Tensor:
        """Covered columns take the training mean, which is 0."""
        if self.kind == "nothing":
            return standardised
        if self not in layout.memo:
            layout.memo[self] = torch.tensor([not self.covers(column, layout) for column in layout.columns])
        return standardised * layout.memo[self]

    def in_signals(self, signals: Tensor, layout: Layout) -> Tensor:
        if self.kind == "electrode":
            return signals * torch.tensor([name != self.name for name in layout.channels])[:, None]
        if self.kind == "band" and self.name:
            (low, high), freqs = layout.bands[self.name], torch.from_numpy(frequencies(layout.samples, layout.sfreq))
            return torch.fft.irfft(torch.fft.rfft(signals) * ((freqs < low) | (freqs >= high)), layout.samples)
        return signals

    def in_map(self, values: Tensor, mean: Tensor, label: str, layout: Layout) -> Tensor:
        if self.kind == "nothing":
            return values
        if self.kind == "band":
            covered = torch.tensor([self.covers(Column(label, row, ""), layout) for row in layout.map_rows[label]])
            return torch.where(covered[:, None], mean, values)
        channels = [self.covers(Column(label, "", name), layout) for name in layout.channels]
        if len(channels) != values.shape[1]:  # a map of cluster components
            channels = [self.covers(Column(label, "", ""), layout)]
        return torch.where(torch.tensor(channels)[:, None, None], mean, values)

    @property
    def baseline(self) -> "Hidden":
        """What its loss is set against. Every band takes the broadband columns with it, so they count for none."""
        return Hidden("band") if self.kind == "band" else Hidden()


NOTHING: Sequence[Hidden] = (Hidden(),)


def family_of(label: str, layout: Layout) -> str:
    return LEARNED if label == LEARNED else MEASURES[layout.measures[label]].family


def _bands_of(column: Column, layout: Layout) -> set[str] | None:
    if column.measure == LEARNED:  # the band is taken out of the encoder's input instead
        return set()
    return bands_of(layout.measures[column.measure], column.part, layout.bands, layout.sfreq)


def everything_to_hide(layout: Layout, has_encoder: bool) -> list[Hidden]:
    """Only what the model sees, and only where there is something else of the kind to fall back on."""
    if ("hidden", has_encoder) not in layout.memo:
        layout.memo["hidden", has_encoder] = _candidates(layout, has_encoder)
    return layout.memo["hidden", has_encoder]


def _candidates(layout: Layout, has_encoder: bool) -> list[Hidden]:
    families = {family_of(label, layout) for label in {*layout.measures, *(c.measure for c in layout.columns)}}
    seen = [*layout.columns, *(Column(label, row, "") for label, rows in layout.map_rows.items() for row in rows)]
    seen_bands = set().union(*(_bands_of(column, layout) or () for column in seen))
    seen_sites = {name for column in layout.columns for name in (column.site, *electrodes_of(column.site))}
    names = {
        "family": sorted(families),
        "band": [band for band in layout.bands if has_encoder or band in seen_bands],
        "electrode": [name for name in layout.channels if has_encoder or layout.maps or name in seen_sites],
    }
    return [Hidden(kind, name) for kind, options in names.items() if len(options) > 1 for name in options]

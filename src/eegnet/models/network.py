"""A network trained by gradient descent: an encoder, map branches and columns, joined under one classifier."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.data.datasets import Inputs, Layout, TrainingSet
from eegnet.errors import EEGNetError
from eegnet.models.encoders import build_encoder
from eegnet.models.heads import NetworkHead

_SAMPLED_WINDOWS = 512  # enough to set the input scale
_CLIP = 10.0


class Batch(NamedTuple):
    columns: Tensor
    maps: list[Tensor]
    signals: Tensor  # empty without an encoder

    @classmethod
    def of(cls, inputs: Inputs, indices: Any) -> "Batch":
        signals = torch.empty(len(indices), 0) if inputs.signals is None else inputs.signals.batch(indices)
        return cls(inputs.columns[indices], [rows.batch(indices) for rows in inputs.maps.values()], signals)


class Standardiser(nn.Module):
    """Statistics per channel and row of a map, or one scale for a signal, which keeps its topography."""

    centre: Tensor
    scale: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(()))
        self.register_buffer("scale", torch.ones(()))

    def fit(self, sample: Tensor) -> None:
        if sample.ndim == 4:
            self.centre, self.scale = sample.mean((0, 3))[..., None], sample.std((0, 3), correction=0)[..., None]
        else:
            self.scale = sample.std(-1).median()
        self.scale = self.scale.masked_fill(self.scale == 0, 1)

    def forward(self, x: Tensor) -> Tensor:
        centre = self.centre if x.ndim == 4 else x.mean(-1, keepdim=True)
        return ((x - centre) / self.scale).clamp(-_CLIP, _CLIP)


class Network(nn.Module):
    def __init__(self, layout: Layout, n_columns: int, head: NetworkHead, encoder: Mapping[str, Any] | None) -> None:
        super().__init__()
        self.keep_time = bool(encoder and encoder["keep_time"])
        self.signal_scale = Standardiser()
        self.encoder = build_encoder(encoder, len(layout.channels), layout.samples, layout.sfreq) if encoder else None
        self.map_scales: Any = nn.ModuleList(Standardiser() for _ in layout.maps)
        self.branches = nn.ModuleList(head.map_branch(shape[0]) for shape in layout.maps.values())
        blank = Batch(
            torch.zeros(2, n_columns),
            [torch.zeros(2, *shape) for shape in layout.maps.values()],
            torch.zeros(2, len(layout.channels), layout.samples),
        )
        try:
            with torch.no_grad():
                self.width = self.eval().embed(blank).shape[1]
        except (RuntimeError, TypeError, AttributeError) as error:
            raise EEGNetError(
                f"The encoder cannot take windows of {len(layout.channels)} channels and {layout.samples} samples "
                f"({error}). Raise window.seconds, or choose another encoder."
            ) from None
        self.classifier = head.classifier(self.width)
        self.train()

    def fit_scales(self, train: TrainingSet, weights: np.ndarray, generator: torch.Generator) -> None:
        drawn = torch.multinomial(torch.from_numpy(weights), _SAMPLED_WINDOWS, True, generator=generator)
        sample = Batch.of(train.inputs, drawn.numpy())
        for scale, values in zip(self.map_scales, sample.maps):
            scale.fit(values)
        if self.encoder is not None:
            self.signal_scale.fit(sample.signals)

    def deal_outputs(self, labels: np.ndarray) -> None:
        """Hand the random output weights to the classes in the order they appear, which their names do not affect."""
        places = np.argsort(np.argsort(np.unique(labels, return_index=True)[1]))
        layers = [layer for layer in self.classifier.modules() if isinstance(layer, nn.Linear)]
        if layers and layers[-1].out_features == len(places):
            for parameter in layers[-1].parameters():
                parameter.data = parameter.data[places]

    def embed(self, batch: Batch) -> Tensor:
        parts = [batch.columns]
        parts += [branch(scale(values)) for branch, scale, values in zip(self.branches, self.map_scales, batch.maps)]
        if self.encoder is not None:
            encoded = self.encoder(self.signal_scale(batch.signals))
            parts.append(encoded.mean(-1) if encoded.ndim == 3 and not self.keep_time else encoded.flatten(1))
        return torch.cat(parts, 1)

    def forward(self, batch: Batch) -> Tensor:
        return self.classifier(self.embed(batch))

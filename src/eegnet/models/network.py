"""A network trained by gradient descent: an encoder, map branches and columns, joined under one classifier."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.data.datasets import Inputs, Layout, TrainingSet
from eegnet.errors import EEGNetError
from eegnet.models.encoders import RANDOM, better_choice, build_encoder
from eegnet.models.encoders.foundation import Foundation
from eegnet.models.encoders.scalp import Scalp
from eegnet.models.heads import NetworkHead
from eegnet.models.weights import Weights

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
    """Statistics per channel and row of a map, or one scale for a signal, which keeps its topography.

    A signal's scale is the median SD of its channels: in the training cohort, or in each window by itself.
    """

    centre: Tensor
    scale: Tensor

    def __init__(self, scaling: str = "cohort") -> None:
        super().__init__()
        self.scaling = scaling
        self.register_buffer("centre", torch.zeros(()))
        self.register_buffer("scale", torch.ones(()))

    def fit(self, sample: Tensor) -> None:
        if sample.ndim == 4:
            self.centre, self.scale = sample.mean((0, 3))[..., None], sample.std((0, 3), correction=0)[..., None]
        else:
            self.scale = sample.std(-1).median()
        self.scale = self.scale.masked_fill(self.scale == 0, 1)

    def forward(self, x: Tensor) -> Tensor:
        if self.scaling == "none":
            return x
        x, scale = x - (self.centre if x.ndim == 4 else x.mean(-1, keepdim=True)), self.scale
        if self.scaling == "window":
            spreads = torch.linalg.vector_norm(x, dim=-1) / x.shape[-1] ** 0.5
            # Sorted, because `median` is not deterministic on CUDA.
            scale = spreads.sort(-1).values[:, spreads.shape[1] // 2, None, None]
            scale = scale.masked_fill(scale == 0, 1)
        return (x / scale).clamp_(-_CLIP, _CLIP)


def _built(encoder: Mapping[str, Any], layout: Layout) -> nn.Module:
    """Random weights are the same in every fold, so that their output can be cached."""
    shape = (len(layout.channels), layout.samples, layout.sfreq, layout.channels)
    if encoder.get("weights") != RANDOM:
        return build_encoder(encoder, *shape)
    with torch.random.fork_rng([]):
        torch.default_generator.manual_seed(0)
        return build_encoder(encoder, *shape)


class Network(nn.Module):
    def __init__(self, layout: Layout, n_columns: int, head: NetworkHead, encoder: Mapping[str, Any] | None) -> None:
        super().__init__()
        self.layout, self.settings = layout, encoder or {}
        self.keep_time = bool(self.settings.get("keep_time"))
        self.signal_scale = Standardiser(self.settings.get("scaling") or "cohort")  # older saved models do not say
        self.encoder = _built(encoder, layout) if encoder else None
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
        except (RuntimeError, TypeError, AttributeError, ValueError, AssertionError) as error:
            remedy = better_choice(self.settings) or "Raise window.seconds, or choose another encoder."
            raise EEGNetError(
                f"The encoder cannot take windows of {len(layout.channels)} channels and {layout.samples} samples "
                f"({error}). {remedy}"
            ) from None
        self.classifier = head.classifier(self.width)
        self.train()

    @property
    def is_pretrained(self) -> bool:
        return self.settings.get("weights") not in (None, RANDOM)

    def load_weights(self) -> None:
        """Before a fit, and never on opening a saved model, which holds them itself."""
        if self.encoder is not None and (weights := Weights.of(self.settings)):
            weights.load_into(self.encoder, self.layout)

    def cautions(self) -> list[str]:
        """How these windows differ from what the encoder expects."""
        return self.encoder.cautions() if isinstance(self.encoder, Foundation | Scalp) else []

    def fit_scales(self, train: TrainingSet, weights: np.ndarray, generator: torch.Generator) -> None:
        drawn = torch.multinomial(torch.from_numpy(weights), _SAMPLED_WINDOWS, True, generator=generator)
        sample = Batch.of(train.inputs, drawn.numpy())
        for scale, values in zip(self.map_scales, sample.maps):
            scale.fit(values)
        if self.encoder is not None and self.signal_scale.scaling == "cohort":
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

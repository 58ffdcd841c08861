"""A whole model, from inputs to class probabilities or a number: what one fold fits and what is saved."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegnet.data.cohort import Progress, silently
from eegnet.data.datasets import Inputs, Layout, TrainingSet
from eegnet.data.preparation import to_device
from eegnet.features.extraction import Column
from eegnet.models.catalogue import HEADS
from eegnet.models.columns import LEARNED, ColumnSteps
from eegnet.models.encoders.foundation import Foundation
from eegnet.models.heads import ConvexHead, NetworkHead, Problem, ScikitHead
from eegnet.models.heads.mlp import MLP
from eegnet.models.network import Batch, Network
from eegnet.training.embeddings import Embeddings
from eegnet.training.engine import Engine
from eegnet.training.epochs import NO_LOG, Curve, EpochLog
from eegnet.training.occlusion import NOTHING, Hidden
from eegnet.training.settings import ModelSettings, own_options
from eegnet.training.tasks import Task

_PREDICTION_BATCH = 128
_FOUNDATION_BATCH = 8  # attention over every second of every channel takes much memory
Curves = dict[str, Curve]  # by stage


def _lightning() -> ModuleType:
    """It takes seconds to import, and neither predicting nor a closed form needs it."""
    return import_module("eegnet.training.modules")


def _run(
    network: Network,
    output: Callable[[Batch], Tensor],
    inputs: Inputs,
    layout: Layout,
    hidden: Hidden,
    device: torch.device,
) -> Tensor:
    centres = [scale.centre.cpu() for scale in network.map_scales]
    network.to(device).eval()
    results, size = [], _FOUNDATION_BATCH if isinstance(network.encoder, Foundation) else _PREDICTION_BATCH
    for start in range(0, len(inputs), size):
        columns, maps, signals = Batch.of(inputs, np.arange(start, min(len(inputs), start + size)))
        maps = [
            to_device(hidden.in_map(m, centre, label, layout), device)
            for m, centre, label in zip(maps, centres, layout.maps)
        ]
        signals = signals if network.encoder is None else hidden.in_signals(signals, layout)
        results.append(output(Batch(to_device(columns, device), maps, to_device(signals, device))))
    network.cpu()
    return torch.cat(results).cpu()


def _pooled(inputs: Inputs) -> tuple[Inputs, np.ndarray, np.ndarray]:
    """One row per pool, with the first window of each pool and the pool of each window."""
    _, first, pool = np.unique(inputs.pools, return_index=True, return_inverse=True)
    if np.array_equal(pool, np.arange(len(pool))):
        return replace(inputs, maps={}, signals=None, pools=pool), first, pool
    sites = None if inputs.sites is None else inputs.sites[first]
    return Inputs(inputs.mean_columns(pool), {}, None, np.arange(len(first)), sites), first, pool


class Member(nn.Module):
    """Column transforms and one head."""

    def __init__(self, model: ModelSettings, head: Mapping[str, Any], layout: Layout, task: Task) -> None:
        super().__init__()
        self.model, self.options, self.layout, self.task = model, head, layout, task
        self.steps: ColumnSteps | None = None
        if layout.columns:
            self.steps = ColumnSteps(layout, model.select.k, head["project"], head["components"], bool(model.harmonize))
        self.head: Any = None

    def build(self) -> None:
        """Once the column transforms are known, because they set the head's width."""
        head = HEADS.find(self.options["name"])(self.task.n_outputs, **own_options(self.options))
        if self.model.end_to_end and not isinstance(head, NetworkHead):
            head = MLP(self.task.n_outputs, hidden=())
        if isinstance(head, NetworkHead):
            width = self.steps.reduce(torch.zeros(1, len(self.layout.columns))).shape[1] if self.steps else 0
            head = Network(self.layout, width, head, self.model.encoder if self.model.end_to_end else None)
        self.head = head

    def weights(self, train: TrainingSet) -> np.ndarray:
        return self.task.weights(train, self.options["class_weight"])

    def fit(self, train: TrainingSet, engine: Engine, seed: int, log: EpochLog) -> Curve:
        if self.model.pool or (HEADS.find(self.options["name"]).fits_on_means and not self.model.end_to_end):
            pooled, first, _ = _pooled(train.inputs)
            train = replace(train.take(first), inputs=pooled)
        x, weights = train.inputs.columns, self.weights(train)
        if self.steps:
            x = self.steps.fit(train, self.task.weights(train), self.task.ideal_outputs(train.targets))
        self.build()
        if isinstance(self.head, ConvexHead):
            problem = Problem(x, torch.from_numpy(train.targets), torch.from_numpy(weights).float(), train.units)
            if not self.head.closed_form:
                return _lightning().solve(self.head, problem, engine)
            objective = list(self.head.solve(problem.to(engine.device)))
            self.head.cpu()
            return {"objective": objective}
        if isinstance(self.head, ScikitHead):
            self.head.fit(x.double().numpy(), train.targets, weights, seed)
            return {}
        train = replace(train, inputs=replace(train.inputs, columns=x))
        return _lightning().descend(self.head, train, weights, self.model, self.task, engine, seed, log)

    def raw_outputs(self, inputs: Inputs, hide: Sequence[Hidden], device: torch.device) -> Tensor:
        pool = np.arange(len(inputs))
        if self.model.pool:
            inputs, _, pool = _pooled(inputs)
        standardised = self.steps.standardise(inputs.columns, inputs.sites) if self.steps else inputs.columns
        logits = []
        for hidden in hide:
            x = self.steps.reduce(hidden.in_columns(standardised, self.layout)) if self.steps else standardised
            is_network = isinstance(self.head, Network)
            logits.append(
                _run(self.head, self.head, replace(inputs, columns=x), self.layout, hidden, device)
                if is_network
                else self.head(x)
            )
        return torch.stack(logits)[:, pool]


class Predictor(nn.Module):
    """An optional frozen encoder, and members whose outputs are averaged."""

    sharpness: Tensor

    def __init__(self, model: ModelSettings, layout: Layout, task: Task) -> None:
        super().__init__()
        self.model, self.layout, self.task = model, layout, task
        self.link = task.link()
        self.frozen: Network | None = None
        if model.has_encoder and not model.end_to_end:
            self.frozen = Network(replace(layout, maps={}), 0, MLP(task.n_outputs, hidden=()), model.encoder)
            layout = replace(
                layout, columns=layout.columns + [Column(LEARNED, str(i), "") for i in range(self.frozen.width)]
            )
        self.member_layout = layout
        self.embeddings: Embeddings | None = None
        if self.frozen is not None and self.frozen.encoder is not None and model.encoder_is_fixed:
            self.embeddings = Embeddings(self.frozen.encoder, model.encoder)
        self.members: Any = nn.ModuleList(Member(model, head, layout, task) for head in model.member_heads)
        self.register_buffer("sharpness", torch.ones(()))

    @torch.no_grad()
    def with_learned_columns(
        self, inputs: Inputs, hidden: Hidden, device: torch.device, progress: Progress = silently
    ) -> Inputs:
        if (frozen := self.frozen) is None:
            return inputs

        def embed(windows: Inputs) -> Tensor:
            return _run(frozen, frozen.embed, windows, frozen.layout, hidden, device)

        if self.embeddings is None:
            learned = embed(_signals_only(inputs))
        else:
            learned = self.embeddings.of(_signals_only(inputs), self.layout, hidden, embed, progress)
        return replace(inputs, columns=torch.cat([inputs.columns, learned], 1), signals=None)

    def fit(self, train: TrainingSet, engine: Engine, seed: int, log: EpochLog = NO_LOG) -> Curves:
        train, curves = self.link.fit(train), {}
        if self.frozen is not None and self.model.encoder_is_fixed:
            self.frozen.load_weights()
        elif self.frozen is not None:
            signals, weights = replace(train, inputs=_signals_only(train.inputs)), self.task.weights(train)
            curves["encoder"] = _lightning().descend(
                self.frozen, signals, weights, self.model, self.task, engine, seed, log.part("encoder")
            )
        train = replace(train, inputs=self.with_learned_columns(train.inputs, Hidden(), engine.device))
        for index, member in enumerate(self.members):
            stage = "head" if len(self.members) == 1 else f"head{index + 1}"
            curves[stage] = member.fit(train, engine, seed + index, log.part(stage))
        return curves

    @torch.no_grad()
    def adopt_sites(self, inputs: Inputs, people: np.ndarray, device: torch.device) -> None:
        """A harmonising model takes the mean and spread of each new site from these windows, which have no labels."""
        if not self.model.harmonize:
            return
        inputs = self.with_learned_columns(inputs, Hidden(), device)
        if self.model.pool:
            inputs, first, _ = _pooled(inputs)
            people = people[first]
        for member in self.members:
            member.steps.adopt_sites(inputs, people)

    def knows_site(self, code: int) -> bool:
        return code in self.members[0].steps.by_site.codes.tolist()

    @torch.no_grad()
    def outputs(self, inputs: Inputs, device: torch.device, hide: Sequence[Hidden] = NOTHING) -> np.ndarray:
        """(len(hide), windows, outputs)."""

        def averaged(seen: Inputs, hide: Sequence[Hidden]) -> Tensor:
            return torch.stack([self.link(member.raw_outputs(seen, hide, device)) for member in self.members]).mean(0)

        if self.frozen is None:
            return averaged(inputs, hide).numpy()
        return torch.cat([averaged(self.with_learned_columns(inputs, h, device), [h]) for h in hide]).numpy()

    def prevalence(self, train: TrainingSet) -> dict[str, float]:
        """Each class's share of the training weight: the mix of people for which the scores are meant."""
        weights = np.mean([member.weights(train) / member.weights(train).sum() for member in self.members], axis=0)
        return self.task.prevalence(train, weights)

    def calibrated(self, mean_outputs: np.ndarray) -> np.ndarray:
        """A subject's outputs from the mean of its windows'. Calibration never changes the class."""
        return sharpen(mean_outputs, float(self.sharpness))


def sharpen(probabilities: np.ndarray, sharpness: float | np.ndarray) -> np.ndarray:
    if np.all(sharpness == 1):
        return probabilities
    raised = (probabilities / probabilities.max(-1, keepdims=True)) ** sharpness
    return raised / raised.sum(-1, keepdims=True)


def _signals_only(inputs: Inputs) -> Inputs:
    return replace(inputs, columns=inputs.columns[:, :0], maps={})

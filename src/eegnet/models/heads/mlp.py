"""A multilayer perceptron."""

from collections.abc import Sequence

from torch import nn

from eegnet.errors import require, unknown
from eegnet.models.catalogue import HEADS
from eegnet.models.heads import NetworkHead

_ACTIVATIONS = {"relu": nn.ReLU, "gelu": nn.GELU, "elu": nn.ELU, "tanh": nn.Tanh}


@HEADS.register("mlp")
class MLP(NetworkHead):
    def __init__(
        self, n_outputs: int, hidden: Sequence[int] | int = (64,), activation: str = "gelu", dropout: float = 0.3
    ) -> None:
        if activation not in _ACTIVATIONS:
            raise unknown("head.activation", activation, _ACTIVATIONS)
        self.hidden = [hidden] if isinstance(hidden, int) else list(hidden)
        require(
            0 <= dropout < 1 and all(n >= 1 for n in self.hidden),
            "head.dropout is from 0 to below 1; head.hidden lists widths.",
        )
        self.n_outputs, self.activation, self.dropout = n_outputs, _ACTIVATIONS[activation], dropout

    def classifier(self, width: int) -> nn.Module:
        layers: list[nn.Module] = []
        for size in self.hidden:
            layers += [nn.Linear(width, size), self.activation(), nn.Dropout(self.dropout)]
            width = size
        return nn.Sequential(*layers, nn.Linear(width, self.n_outputs))

"""A record of the operators that torch runs, to tell without a GPU what one would refuse."""

import re
from collections import Counter

import torch
from torch.utils._python_dispatch import TorchDispatchMode

# What torch.use_deterministic_algorithms documents as raising on CUDA, and kthvalue, which older releases list.
_NONDETERMINISTIC = re.compile(
    r"aten\._?((nan)?median\.dim|kthvalue|histc|bincount|put_?\.|max_unpool|nll_loss2d_forward|"
    r"(avg_pool3d|adaptive_avg_pool[23]d|adaptive_max_pool2d|fractional_max_pool[23]d|reflection_pad[123]d|"
    r"upsample_(linear1d|bilinear2d|bicubic2d|trilinear3d)|grid_sampler_[23]d|ctc_loss)_backward)"
)


class OperatorLog(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.calls = Counter()
        self.results = set()  # (device type, dtype)
        self.most_matrices = 0  # in one decomposition

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        self.calls[str(function)] += 1
        if re.search("linalg_(eig|svd)", str(function)):
            self.most_matrices = max(self.most_matrices, args[0].shape[:-2].numel())
        result = function(*args, **(kwargs or {}))
        if isinstance(result, torch.Tensor):
            self.results.add((result.device.type, result.dtype))
        return result

    @property
    def nondeterministic(self):
        return [name for name in self.calls if _NONDETERMINISTIC.match(name)]

"""A second device that holds real values, refuses tensors from the first, and counts what a GPU would pay for.

It is torch's spare backend, and each of its tensors wraps one on the CPU. Registering it changes torch for the whole
process, so tests use it in a process of their own.
"""

import re
import traceback
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import torch
from torch.utils import backend_registration
from torch.utils._python_dispatch import return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

NAME = "simulated"
aten = torch.ops.aten

# On CUDA these read a value back, a size or an error code, before they return.
_WAITS = re.compile(
    r"eegnet\.|aten\._?(local_scalar_dense|item|is_nonzero|equal|allclose|nonzero|masked_select|unique\w*|bincount|histc|"
    r"linalg_(eigh|eig|eigvals|svd|lstsq|pinv|check_errors))\."
)
_INDEXING = re.compile(r"aten\._?index(_put\w*)?\.")


@dataclass
class Counts:
    waits: Counter = field(default_factory=Counter)  # by the place in the package that made the host wait
    uploads: int = 0
    operators: Counter = field(default_factory=Counter)
    most_bytes: float = float("inf")  # a larger tensor runs out of memory
    refused: int = 0


counts = Counts()


class _Module(backend_registration._DummyBackendModule):
    """What torch asks of `torch.cuda`. Random numbers come from the CPU's generator, so that results can be equal."""

    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]

    def manual_seed(self, seed):
        torch.default_generator.manual_seed(seed)

    def get_rng_state(self, device=None):
        return torch.get_rng_state()

    def set_rng_state(self, state, device=None):
        torch.set_rng_state(state)

    def synchronize(self, device=None):
        _wait()


def _wait():
    own = (frame for frame, _ in traceback.walk_stack(None) if frame.f_globals["__name__"].startswith("eegnet."))
    frame = next(own, None)
    counts.waits[f"{Path(frame.f_code.co_filename).stem}.{frame.f_code.co_name}" if frame else "elsewhere"] += 1


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, held):
        if held.nbytes > counts.most_bytes and held._base is None:
            counts.refused += 1
            raise torch.OutOfMemoryError("The simulated device is out of memory.")
        tensor = torch.Tensor._make_wrapper_subclass(
            cls, held.shape, held.stride(), held.storage_offset(), dtype=held.dtype, device=DEVICE
        )
        torch._C._set_conj(tensor, held.is_conj())
        torch._C._set_neg(tensor, held.is_neg())
        tensor.held = held
        return tensor

    def __repr__(self):
        return f"OnDevice({self.held})"

    def __tensor_flatten__(self):  # with it, Module.to swaps a parameter's contents as it does for CUDA
        return ["held"], None

    @staticmethod
    def __tensor_unflatten__(inner, *_):
        return OnDevice(inner["held"])

    def tolist(self):
        return self.cpu().tolist()

    def numpy(self, *, force=False):
        if not force:
            raise TypeError(f"can't convert {NAME} device type tensor to numpy. Use Tensor.cpu() first.")
        return self.cpu().numpy(force=True)

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        if operator.has_kernel_for_dispatch_key(torch._C.DispatchKey.CompositeImplicitAutograd):  # in inference mode
            return operator.decompose(*args, **(kwargs or {}))
        return _run(operator, *args, **(kwargs or {}))


def _run(operator, *args, **kwargs):
    counts.operators[name := str(operator)] += 1
    if operator is aten._to_copy.default:
        return _to_copy(*args, **kwargs)
    if operator is aten.copy_.default:
        return _copy(*args, **kwargs)
    _check(name, args, kwargs)
    given = {id(t.held): t for t in tree_leaves((args, kwargs)) if isinstance(t, OnDevice)}
    held_args, held_kwargs = tree_map_only(OnDevice, lambda tensor: tensor.held, (args, kwargs))
    is_for_host = kwargs.get("device") is not None and kwargs["device"].type == "cpu"
    result = operator(*held_args, **held_kwargs | ({"device": "cpu"} if "device" in kwargs else {}))
    if is_for_host:
        return result
    if operator._schema.is_mutable:
        for tensor in given.values():
            _follow_shape(tensor)
        return tree_map_only(torch.Tensor, lambda t: given[id(t)] if id(t) in given else OnDevice(t), result)
    return return_and_correct_aliasing(operator, args, kwargs, tree_map_only(torch.Tensor, OnDevice, result))


def _follow_shape(tensor):
    """After an operator such as `unsqueeze_`, or one that resized its `out`."""
    if tensor.shape != tensor.held.shape or tensor.stride() != tensor.held.stride():
        with torch.no_grad():
            tensor.data = OnDevice(tensor.held)


def _check(name, args, kwargs):
    """As CUDA: a single number may come from the host, and so may indices, which are copied while the host waits."""
    indices = [index for index in args[1] if index is not None] if _INDEXING.match(name) else []
    for tensor in tree_leaves((args, kwargs)):
        if isinstance(tensor, torch.Tensor) and not isinstance(tensor, OnDevice) and tensor.ndim:
            if not any(tensor is index for index in indices):
                raise RuntimeError(f"Expected all tensors to be on the same device, but {name} got one on the CPU.")
            _count_copy(tensor, is_upload=True, non_blocking=False)
    if _WAITS.match(name) or any(index.dtype == torch.bool and isinstance(index, OnDevice) for index in indices):
        _wait()


def _count_copy(tensor, is_upload, non_blocking):
    counts.uploads += is_upload
    if tensor.numel() and not (non_blocking and is_upload):
        _wait()


def _to_copy(source, device=None, non_blocking=False, **options):
    was_here, stays = isinstance(source, OnDevice), (device or source.device).type == NAME
    if was_here != stays:
        _count_copy(source, stays, non_blocking)
    copy = aten._to_copy(source.held if was_here else source, **options | {"pin_memory": None})
    return OnDevice(copy) if stays else copy


def _copy(target, source, non_blocking=False):
    if isinstance(target, OnDevice) != isinstance(source, OnDevice) and (source.ndim or isinstance(source, OnDevice)):
        _count_copy(source, isinstance(target, OnDevice), non_blocking)
    getattr(target, "held", target).copy_(getattr(source, "held", source))
    return target


backend_registration._setup_privateuseone_for_python_backend(NAME, _Module())
DEVICE = torch.device(NAME, 0)
_kernels = torch.library.Library("aten", "IMPL")
for _operator in (aten.empty.memory_format, aten.empty_strided.default, aten.arange.start_step, aten.eye.default):
    _kernels.impl(_operator, lambda *args, _own=_operator, **kwargs: _run(_own, *args, **kwargs), "PrivateUse1")
_kernels.impl(aten._copy_from.default, lambda source, target, *rest: _copy(target, source, *rest), "PrivateUse1")


def _template_counts(rows, order, radii):
    """Stands in for the Triton kernel, which is tested by itself."""
    from eegnet.dsp.counting import _compiled_counts

    return OnDevice(_compiled_counts(rows.held, order, radii.held))


@contextmanager
def as_the_gpu(most_bytes=float("inf")):
    """Context in which eegnet chooses this device wherever it would choose a GPU. Yields new counts."""
    from eegnet.dsp import counting
    from eegnet.training import devices

    global counts
    counts = Counts(most_bytes=most_bytes)
    choose = devices.choose
    with ExitStack() as stack:
        for owner, name, value in (
            (devices, "choose", lambda wish, index=0: choose(wish) if wish == "cpu" else devices.Choice(DEVICE)),
            (counting, "has_triton_kernel", lambda x: isinstance(x, OnDevice)),
            (counting, "checked_triton_kernel", lambda *_: _template_counts),
        ):
            stack.enter_context(patch.object(owner, name, value))
        yield counts
    counts = Counts()


def register_with_lightning():
    from lightning.pytorch.accelerators import AcceleratorRegistry, CPUAccelerator
    from lightning.pytorch.strategies import SingleDeviceStrategy
    from lightning.pytorch.trainer.connectors.accelerator_connector import _AcceleratorConnector

    class Simulated(CPUAccelerator):
        def setup_device(self, device):
            pass

        @staticmethod
        def get_parallel_devices(devices):
            return [DEVICE]

    def strategy(connector):
        return SingleDeviceStrategy(DEVICE) if connector._accelerator_flag == NAME else usual(connector)

    usual, _AcceleratorConnector._choose_strategy = _AcceleratorConnector._choose_strategy, strategy
    AcceleratorRegistry.register(NAME, Simulated)

"""What a feature is, and how one is run over any array."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import MAX_WINDOW_SAMPLES, check_int, check_number
from seizgpu._devices import widest_float
from seizgpu.functional._rows import Rows
from seizgpu.functional._workers import workers_for
from seizgpu.kernels import check_backend, is_plain_memory, needs_definition

Signal = Tensor | np.ndarray

# Elements in a block's largest temporary, and the fewest that repay handing a block to another thread.
_CPU_BLOCK, _DEVICE_BLOCK, _LEAST_SHARE = 2**19, 2**26, 2**16
# glibc keeps freed memory up to twice the largest block that it has seen freed. Without this one, each
# block's temporaries would go back to the system and be faulted in again, at a tenth of the whole time.
np.empty(2**25 - 2**20, np.uint8)


class Feature:
    """A feature with its options. Subclasses are dataclasses that check them when made."""

    #: Column suffixes; a feature with several returns ``(rows, outputs)``.
    outputs: tuple[str, ...] = ("",)
    differentiable: ClassVar[bool] = False
    #: How the time grows with a window's length, a logarithm aside: "linear" or "quadratic".
    cost: ClassVar[str] = "linear"
    depends_on_unit: ClassVar[bool] = False
    between_channels: ClassVar[bool] = False
    needs_rate = False

    def copies_samples(self) -> bool:
        """Whether it makes temporaries as large as the samples, and so gains from cache-sized blocks."""
        return True

    def takes_arrays(self) -> bool:
        """Whether `compute` also works on `Rows` of a NumPy array. For a few rows that is much faster."""
        return False

    def ignores_offset(self) -> bool:
        """Whether adding a constant to a row leaves its value as it is."""
        return True

    def shortest(self) -> int:
        """The fewest samples it takes."""
        return 2

    def check_rate(self, sfreq: float, time: int) -> None:
        """Raise ValueError if `time` samples at this rate cannot give it."""

    def width(self) -> int:
        """Elements per row in its largest temporary, apart from copies of the samples."""
        return 1

    def announce(self, rows: Rows) -> None:
        """Tell `rows` of work that other features might share, before any is computed."""

    def compute(self, rows: Rows) -> Tensor:
        raise NotImplementedError

    def bounded(self, values: Tensor, time: int) -> Tensor:
        """Replace infinite values by the finite ones that `FeatureExtractor` reports."""
        return values


def _is_table_of_unknown_layout(x: Any) -> bool:
    """Whether `x` is a DataFrame in which time may run down the rows, as it does in most.

    One that is wider than long, and has numbers for headings, plainly has a column for each sample.
    """
    if not hasattr(x, "columns"):
        return False
    n_rows, n_columns = x.shape
    has_named_columns = any(isinstance(heading, str) for heading in x.columns)
    return has_named_columns or n_rows >= n_columns


def _with_time_last(x: Any, axis: int | None) -> Any:
    if x.ndim == 0:
        raise ValueError("The signal must have at least 1 dimension, (..., time), got a scalar.")
    if axis is not None:
        check_int("axis", axis, -x.ndim, x.ndim - 1)
        x = (torch if isinstance(x, Tensor) else np).moveaxis(x, int(axis), -1)
    if x.shape[-1] > MAX_WINDOW_SAMPLES:
        raise ValueError(f"A window can hold at most {MAX_WINDOW_SAMPLES} samples, got {x.shape[-1]}.")
    return x


def _as_array(x: Any, axis: int | None) -> np.ndarray:
    """`as_signal` for anything but a tensor, and as an array whose memory torch can share."""
    if type(x) is not np.ndarray:
        if axis is None and _is_table_of_unknown_layout(x):
            raise ValueError(
                f"This DataFrame has {x.shape[0]} rows and {x.shape[1]} columns, "
                "and time could run along either. "
                "Pass axis=0 if each column is a channel, or axis=1 if each row is one."
            )
        if isinstance(x, np.ma.MaskedArray):
            x = np.ma.filled(x.astype(np.result_type(x, np.float32)), np.nan)
        x = np.asarray(x)
    if x.dtype.kind not in "fiub":
        raise ValueError(f"The signal must hold real numbers, got dtype {x.dtype}.")
    x = _with_time_last(x, axis)
    is_narrow = x.dtype.kind == "f" and x.itemsize <= 4
    # A "carray" is contiguous, aligned and writable.
    return x.astype(np.float32 if is_narrow else np.float64, order="C", copy=not x.flags.carray)


def as_signal(x: Any, axis: int | None = None) -> Tensor:
    """Return `x` as a float32 or float64 tensor, with its time `axis` moved to the end."""
    if not isinstance(x, Tensor):
        return torch.from_numpy(_as_array(x, axis))
    if x.is_complex():
        raise ValueError(f"The signal must hold real numbers, got dtype {x.dtype}.")
    x = _with_time_last(x, axis)
    if not x.is_floating_point():
        return x.to(widest_float(x.device))
    return x if x.dtype == torch.float64 else x.float()


def check_length(what: str, shortest: int, time: int, source: str = "") -> None:
    if time < shortest:
        raise ValueError(
            f"{what} needs at least {shortest} samples with these options, "
            f"but {source or 'the signal'} has {time}."
        )


def _in_blocks(compute: Callable[[Tensor], Tensor], x: Tensor, width: int) -> Tensor:
    rows, threads = x.shape[0], torch.get_num_threads()
    if rows >= threads and rows * width >= _LEAST_SHARE * threads and (workers := workers_for(x)):
        rounds = math.ceil(rows * width / (_CPU_BLOCK * threads))
        parts = x.tensor_split(min(rows, rounds * threads))
        return torch.cat(list(workers.map(lambda part: compute(part.contiguous()), parts)))
    height = max(threads, (_CPU_BLOCK * threads if x.is_cpu else _DEVICE_BLOCK) // width)
    if rows <= height:
        return compute(x.contiguous())
    return torch.cat([compute(block.contiguous()) for block in x.split(height)])


def map_rows(compute: Callable[[Tensor], Tensor], x: Tensor, *, shape: tuple[int, ...], width: int) -> Tensor:
    """Apply `compute` to blocks of rows, giving ``(..., *shape)``; `width` is its elements per row."""
    *leading, time = x.shape
    n_rows = math.prod(leading)
    if n_rows == 0:
        return x.new_empty((*leading, *shape))
    device_type = "cpu" if x.is_cpu else x.device.type
    if not x.is_meta and torch.is_autocast_enabled(device_type):
        with torch.autocast(device_type, enabled=False):
            return map_rows(compute, x, shape=shape, width=width)
    flat = x.reshape(n_rows, time)
    values = compute(flat.contiguous()) if torch.compiler.is_compiling() else _in_blocks(compute, flat, width)
    return values.reshape((*leading, *shape))


def samples_for(
    feature: Feature, x: Signal, backend: str, axis: int | None, may_be_array: bool = True
) -> Any:
    """The checked signal: a NumPy array if the feature can be computed on that, and else a tensor."""
    may_be_array &= (
        backend in ("auto", "numba") and feature.takes_arrays() and not torch.compiler.is_compiling()
    )
    if may_be_array and type(x) is np.ndarray:
        return _as_array(x, axis)
    signal = as_signal(x, axis)
    check_backend(backend, signal.device)
    if not feature.differentiable:
        signal = signal.detach()
    if may_be_array and is_plain_memory(signal) and not needs_definition(signal):
        return signal.numpy()
    return signal


def check_signal(feature: Feature, time: int, sfreq: float) -> None:
    """Raise ValueError unless the feature can be computed from `time` samples at this rate."""
    check_length(type(feature).__name__, feature.shortest(), time)
    if feature.needs_rate:
        check_number("sfreq", sfreq, above=0)
        feature.check_rate(sfreq, time)


def map_blocks(
    compute: Callable[[Any, str], Any], x: Any, backend: str, *, shape: tuple[int, ...], width: int
) -> Tensor:
    """`map_rows` for a tensor or an array. `compute` takes a block of the same kind, and the backend."""
    if type(x) is not np.ndarray:
        return map_rows(lambda block: compute(block, backend), x, shape=shape, width=width)

    def on_array(block: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return compute(block, "numba")

    n_rows = x.size // x.shape[-1]
    # One small block needs none of what `map_rows` does, which takes longer than most features.
    if 0 < n_rows * width < _LEAST_SHARE:
        values = on_array(np.ascontiguousarray(x).reshape(n_rows, -1))
        return torch.from_numpy(values.reshape(x.shape[:-1] + shape))
    return map_rows(
        lambda block: torch.from_numpy(on_array(block.numpy())), torch.from_numpy(x), shape=shape, width=width
    )


def evaluate(
    feature: Feature, x: Signal, backend: str = "auto", sfreq: float = math.nan, *, axis: int | None = None
) -> Tensor:
    """Compute one feature over ``(..., time)``. Outputs with suffixes keep an axis."""
    samples = samples_for(feature, x, backend, axis)
    time = samples.shape[-1]
    check_signal(feature, time, sfreq)
    return map_blocks(
        lambda block, backend: feature.compute(Rows(block, backend, sfreq=sfreq)),
        samples,
        backend,
        shape=() if feature.outputs == ("",) else (len(feature.outputs),),
        width=max(feature.width(), time if feature.copies_samples() or backend == "torch" else time // 32),
    )

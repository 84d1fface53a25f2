"""What a feature is, and how one is run over any array."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from seizgpu._checks import MAX_WINDOW_SAMPLES, check_int, check_number
from seizgpu._devices import widest_float
from seizgpu.functional._rows import Rows
from seizgpu.functional._workers import workers_for
from seizgpu.kernels import check_backend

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
    needs_rate: ClassVar[bool] = False

    def copies_samples(self) -> bool:
        """Whether it makes temporaries as large as the samples, and so gains from cache-sized blocks."""
        return True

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


def _as_tensor(x: Any) -> Tensor:
    if isinstance(x, np.ma.MaskedArray):
        x = np.ma.filled(x.astype(np.result_type(x, np.float32)), np.nan)
    array = np.asarray(x)
    if array.dtype.kind not in "fiub":
        raise ValueError(f"The signal must hold real numbers, got dtype {array.dtype}.")
    narrow = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    return torch.from_numpy(np.require(array, np.float32 if narrow else np.float64, ["C", "W", "A"]))


def as_signal(x: Any, axis: int | None = None) -> Tensor:
    """Return `x` as a float32 or float64 tensor, with its time `axis` moved to the end."""
    if not isinstance(x, Tensor):
        if axis is None and _is_table_of_unknown_layout(x):
            raise ValueError(
                f"This DataFrame has {x.shape[0]} rows and {x.shape[1]} columns, "
                "and time could run along either. "
                "Pass axis=0 if each column is a channel, or axis=1 if each row is one."
            )
        x = _as_tensor(x)
    if x.is_complex():
        raise ValueError(f"The signal must hold real numbers, got dtype {x.dtype}.")
    if x.ndim == 0:
        raise ValueError("The signal must have at least 1 dimension, (..., time), got a scalar.")
    if axis is not None:
        check_int("axis", axis, -x.ndim, x.ndim - 1)
        x = x.movedim(int(axis), -1)
    if x.shape[-1] > MAX_WINDOW_SAMPLES:
        raise ValueError(f"A window can hold at most {MAX_WINDOW_SAMPLES} samples, got {x.shape[-1]}.")
    if not x.is_floating_point():
        return x.to(widest_float(x.device))
    return x if x.dtype == torch.float64 else x.float()


def check_length(what: str, shortest: int, time: int, source: str = "") -> None:
    if time < shortest:
        raise ValueError(
            f"{what} needs at least {shortest} samples with these options, "
            f"but {source or 'the signal'} has {time}."
        )


def _in_blocks(compute: Callable[[Tensor], Tensor], x: Tensor, width: int) -> list[Tensor]:
    rows, threads = x.shape[0], torch.get_num_threads()
    if rows >= threads and rows * width >= _LEAST_SHARE * threads and (workers := workers_for(x)):
        rounds = math.ceil(rows * width / (_CPU_BLOCK * threads))
        parts = x.tensor_split(min(rows, rounds * threads))
        return list(workers.map(lambda part: compute(part.contiguous()), parts))
    height = max(threads, (_CPU_BLOCK * threads if x.device.type == "cpu" else _DEVICE_BLOCK) // width)
    return [compute(block.contiguous()) for block in x.split(height)]


def map_rows(compute: Callable[[Tensor], Tensor], x: Tensor, *, outputs: int, width: int) -> Tensor:
    """Apply `compute` to blocks of rows, giving ``(..., outputs)``; `width` is its elements per row."""
    flat = x.reshape(math.prod(x.shape[:-1]), x.shape[-1])
    if flat.shape[0] == 0:
        return x.new_empty((*x.shape[:-1], outputs))
    with (
        torch.autocast(x.device.type, enabled=False)
        if torch.is_autocast_enabled(x.device.type)
        else nullcontext()
    ):
        if torch.compiler.is_compiling():
            values = compute(flat.contiguous())
        else:
            blocks = _in_blocks(compute, flat, width)
            values = torch.cat(blocks) if len(blocks) > 1 else blocks[0]
    return values.reshape(*x.shape[:-1], outputs)


def evaluate(
    feature: Feature, x: Signal, backend: str = "auto", sfreq: float = math.nan, *, axis: int | None = None
) -> Tensor:
    """Compute one feature over ``(..., time)``. Outputs with suffixes keep an axis."""
    signal = as_signal(x, axis)
    check_backend(backend, signal.device)
    time = signal.shape[-1]
    check_length(type(feature).__name__, feature.shortest(), time)
    if feature.needs_rate:
        check_number("sfreq", sfreq, above=0)
        feature.check_rate(sfreq, time)
    values = map_rows(
        lambda block: feature.compute(Rows(block, backend, sfreq=sfreq)),
        signal if feature.differentiable else signal.detach(),
        outputs=len(feature.outputs),
        width=max(feature.width(), time if feature.copies_samples() or backend == "torch" else time // 32),
    )
    return values.squeeze(-1) if feature.outputs == ("",) else values


def entropy_bits(weights: Tensor, alpha: float = 1.0) -> Tensor:
    """Rényi entropy of non-negative weights along the last axis; Shannon's at `alpha` 1."""
    if not weights.is_floating_point():
        weights = weights.to(widest_float(weights.device))
    shares = weights / weights.sum(-1, keepdim=True)
    if alpha == 1:
        # The floor only keeps 0·log 0 and its gradient finite.
        bits = -(shares * shares.clamp(min=torch.finfo(shares.dtype).tiny).log2()).sum(-1)
    elif alpha == 0:
        bits = shares.sign().sum(-1).log2()
    else:
        # Relative to the largest share, so that a large alpha does not underflow.
        peak = shares.amax(-1)
        bits = -peak.log2()
        if alpha != math.inf:
            bits = (((shares / peak[..., None]) ** alpha).sum(-1).log2() - alpha * bits) / (1 - alpha)
    return bits.abs()

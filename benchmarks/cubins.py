"""Compile every Triton kernel as it is launched, and report what it uses. No GPU is needed.

Usage: python -m benchmarks.cubins
"""

import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource

from benchmarks import ptx
from seizgpu.kernels import dispatch
from seizgpu.kernels.triton_backend import launching
from seizgpu.nn import FeatureExtractor

ARCHITECTURES = (75, 80, 90)
_POINTEES = {
    torch.float32: "fp32",
    torch.float64: "fp64",
    torch.int32: "i32",
    torch.int64: "i64",
    torch.uint8: "u8",
}


class Launch(NamedTuple):
    kernel: Any
    programs: int
    arguments: tuple[Any, ...]
    warps: int
    constants: dict[str, Any]


class Usage(NamedTuple):
    registers: int
    shared_bytes: int
    spilled_bytes: int
    ptx: str


def launches(extractor: FeatureExtractor, x: torch.Tensor) -> list[Launch]:
    """The launches that the extractor would make on Triton, recorded and not run."""
    seen = []

    def record(kernel: Any, programs: int, *arguments: Any, warps: int = 4, **constants: Any) -> None:
        seen.append(Launch(kernel, programs, arguments, warps, constants))

    with (
        mock.patch.object(launching, "run_kernel", record),
        mock.patch.object(dispatch, "_INTERPRETING", True),
        mock.patch.object(extractor, "backend", "triton"),
    ):
        extractor(x)
    return seen


def compiled_for(launch: Launch, architecture: int | str) -> Any:
    """`architecture` is a number such as 80 for NVIDIA's sm_80, or the name of one of AMD's."""
    is_amd = isinstance(architecture, str)
    kinds = [f"*{_POINTEES[value.dtype]}" if torch.is_tensor(value) else "i32" for value in launch.arguments]
    signature = dict(zip(launch.kernel.arg_names, kinds, strict=False)) | dict.fromkeys(
        launch.constants, "constexpr"
    )
    # torch's allocations are aligned, and Triton specialises on that.
    aligned = {(i,): [["tt.divisibility", 16]] for i, kind in enumerate(kinds) if kind[0] == "*"}
    return triton.compile(
        ASTSource(launch.kernel, signature, launch.constants, aligned),
        target=GPUTarget("hip", architecture, 64) if is_amd else GPUTarget("cuda", architecture, 32),
        options={"num_warps": launch.warps, "enable_fp_fusion": False},
    )


@contextmanager
def executing_ptx(
    architecture: int, *, reverse: bool = False, edit: Callable[[str], str] = str
) -> Iterator[Counter[str]]:
    """Make the Triton backend run its compiled kernels on the CPU; gives each one's instruction count."""
    executed: Counter[str] = Counter()

    def run(kernel: Any, programs: int, *arguments: Any, warps: int = 4, **constants: Any) -> None:
        compiled = compiled_for(Launch(kernel, programs, arguments, warps, constants), architecture)
        executed[kernel.__name__.removesuffix("_kernel")] += ptx.execute(
            edit(compiled.asm["ptx"]), programs, warps, compiled.metadata.shared, arguments, reverse=reverse
        )

    with (
        mock.patch.object(launching, "run_kernel", run),
        mock.patch.object(dispatch, "_INTERPRETING", True),
    ):
        yield executed


def compile_launch(launch: Launch, architecture: int) -> Usage:
    compiled = compiled_for(launch, architecture)
    with tempfile.TemporaryDirectory() as folder:
        cubin = Path(folder, "kernel.cubin")
        cubin.write_bytes(compiled.asm["cubin"])
        report = subprocess.check_output([triton.knobs.nvidia.cuobjdump.path, "-res-usage", cubin], text=True)
    used = {name: int(value) for name, value in re.findall(r"(REG|STACK|LOCAL):(\d+)", report)}
    return Usage(used["REG"], compiled.metadata.shared, used["STACK"] + used["LOCAL"], compiled.asm["ptx"])


def main() -> None:
    print(
        f"Triton {triton.__version__}: registers / shared bytes / spilled bytes, "
        "default set at 1280 samples\n"
    )
    print("| Kernel | Type | " + " | ".join(f"sm_{architecture}" for architecture in ARCHITECTURES) + " |")
    print("|---|---|" + "--:|" * len(ARCHITECTURES))
    for dtype in (torch.float32, torch.float64):
        for launch in launches(FeatureExtractor(), torch.randn(2, 1280, dtype=dtype)):
            if dtype == torch.float32 or launch.arguments[0].is_floating_point():
                cells = [
                    " / ".join(map(str, compile_launch(launch, architecture)[:3]))
                    for architecture in ARCHITECTURES
                ]
                print(
                    f"| {launch.kernel.__name__.removesuffix('_kernel')} | "
                    f"{_POINTEES[launch.arguments[0].dtype]} | "
                    f"{' | '.join(cells)} |"
                )


if __name__ == "__main__":
    main()

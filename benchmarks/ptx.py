"""Run Triton's compiled PTX on the CPU, to check and count what a GPU would execute.

A warp is a generator whose registers are arrays of 32 lanes. Each warp runs ahead to its next barrier
before another starts, so a missing barrier reads stale or poisoned shared memory. Every access is
checked for bounds and alignment. This says nothing of ptxas, the driver or time.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch

LANES = np.arange(32)
_POISON = 0xA5
_ARITHMETIC = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "and": np.bitwise_and, "or": np.bitwise_or,
    "xor": np.bitwise_xor, "min": np.fmin, "max": np.fmax, "abs": np.abs, "neg": np.negative,
    "not": np.invert, "ex2": np.exp2, "lg2": np.log2, "sqrt": np.sqrt, "rcp": np.reciprocal, "rem": np.fmod,
    "popc": np.bitwise_count, "copysign": lambda sign, size: np.copysign(size, sign),
    "fma": lambda a, b, c: a.astype(np.longdouble) * b + c,
}  # fmt: skip
_COMPARISONS = {
    "eq": np.equal, "ne": np.not_equal, "lt": np.less, "le": np.less_equal, "gt": np.greater,
    "ge": np.greater_equal,
}  # fmt: skip
_OF_WHOLE_WARP = {"bar", "barrier", "shfl", "vote", "redux", "ldmatrix", "stmatrix", "ret"}
_ROUNDINGS = {"rzi": np.trunc, "rni": np.rint, "rmi": np.floor, "rpi": np.ceil}


class Instruction(NamedTuple):
    guard: str | None
    name: str
    modifiers: list[str]
    operands: list[str]


@cache
def _dtype(kind: str) -> np.dtype:
    if kind == "pred":
        return np.dtype(bool)
    return np.dtype({"s": "i", "f": "f"}.get(kind[0], "u") + str(int(kind[1:]) // 8))


@cache
def _parse(ptx: str) -> tuple[list[Instruction], dict[str, int]]:
    text = ptx[ptx.index("$L__func_begin0") : ptx.index("$L__func_end0")]
    text = re.sub(r"//.*|^\s*\.(loc|pragma).*|\.reg[^;]*;", "", text, flags=re.MULTILINE)
    program, labels = [], {}
    for statement in re.sub(r"(\$\w+:)", r"\1;", text).split(";"):
        statement = statement.lstrip("{} \t\n").rstrip()
        if statement.endswith(":"):
            labels[statement[:-1]] = len(program)
        elif statement:
            guard, operation, rest = re.fullmatch(r"(?s)(?:@(\S+)\s+)?(\S+)\s*(.*)", statement).groups()
            name, *modifiers = operation.replace("::cta", "").split(".")
            operands = re.findall(r"\{[^}]*\}|[^,]+", re.sub(r"\s", "", rest))
            program.append(Instruction(guard, name, modifiers, operands))
    return program, labels


@cache
def _literal(text: str) -> np.ndarray:
    is_float = re.fullmatch(r"0[fd][0-9A-F]+", text)
    value = 0 if text == "global_smem" else int(text[2:], 16) if is_float else int(text.rstrip("U"), 0)
    return np.full(32, value % 2**64, np.uint64)


class _Memory:
    """Byte arrays at their addresses."""

    def __init__(self, name: str, regions: list[tuple[int, np.ndarray]]) -> None:
        self.name, self.regions = name, regions

    def locate(self, addresses: np.ndarray, dtype: np.dtype, count: int) -> tuple[np.ndarray, np.ndarray]:
        size = dtype.itemsize * count
        low, high = int(addresses.min()), int(addresses.max()) + size
        for base, data in self.regions:
            if base <= low and high <= base + len(data) and not (addresses % size).any():
                whole = data[: len(data) // dtype.itemsize * dtype.itemsize]
                return whole.view(dtype), (addresses - np.uint64(base)).astype(np.int64) // dtype.itemsize
        raise RuntimeError(f"A {self.name} access is out of bounds or misaligned.")


class _Warp:
    def __init__(self, block: int, index: int, parameters: list[int], memories: dict[str, _Memory]) -> None:
        self.parameters, self.memories, self.executed = parameters, memories, 0
        self.registers = {"%tid.x": (LANES + 32 * index).astype(np.uint64), "%ctaid.x": _literal(str(block))}
        self.active: np.ndarray | None = None

    def read(self, operand: str, kind: str) -> np.ndarray:
        if operand[0] == "!":
            return ~self.read(operand[1:], kind)
        bits, dtype = self.registers.get(operand), _dtype(kind)
        if bits is None:
            bits = _literal("0x5A5A5A5A5A5A5A5A" if operand[0] == "%" else operand)
        return bits.astype(f"u{dtype.itemsize}").view(dtype) if dtype.kind == "f" else bits.astype(dtype)

    def write(self, operand: str, kind: str, values: Any) -> None:
        values = np.asarray(values).astype(_dtype(kind))
        bits = (values.view(f"u{values.itemsize}") if kind[0] == "f" else values).astype(np.uint64)
        if self.active is not None:
            bits = np.where(self.active, bits, self.read(operand, "b64") if operand in self.registers else 0)
        self.registers[operand] = bits if bits.ndim else np.full(32, bits)

    def _access(self, name: str, modifiers: list[str], operands: list[str]) -> None:
        kind, space = modifiers[-1], "shared" if "shared" in modifiers else "global"
        address = next(operand for operand in operands if operand[0] == "[").strip("[]")
        if "param" in modifiers:
            return self.write(operands[0], "b64", self.parameters[int(address.rsplit("_", 1)[1])])
        values = (operands[0] if name == "ld" else operands[-1]).strip("{}").split(",")
        lanes = LANES if self.active is None else LANES[self.active]
        addresses = sum(self.read(part, "b32" if space == "shared" else "b64") for part in address.split("+"))
        data, at = self.memories[space].locate(addresses[lanes], _dtype(kind), len(values))
        for offset, value in enumerate(values):
            if name in ("ld", "atom"):
                found = np.zeros(32, data.dtype)
                found[lanes] = data[at + offset]
                self.write(value if name == "ld" else operands[0], kind, found)
            if name == "st":
                data[at + offset] = self.read(value, kind)[lanes]
            elif name != "ld":
                (operation,) = set(modifiers) & set(_ARITHMETIC)
                _ARITHMETIC[operation].at(data, at + offset, self.read(value, kind)[lanes])
        return None

    def _move(self, kind: str, target: str, source: str) -> None:
        parts = (target if "{" in target else source).strip("{}").split(",")
        width = 1 if kind == "pred" else int(kind[1:]) // len(parts)
        if len(parts) == 1:
            self.write(target.strip("{}"), kind, self.read(source.strip("{}"), kind))
        elif "{" in source:
            pieces = (
                self.read(part, f"b{width}").astype(np.uint64) << width * i for i, part in enumerate(parts)
            )
            self.write(target, kind, sum(pieces))
        else:
            for i, part in enumerate(parts):
                self.write(part, f"b{width}", self.read(source, kind) >> width * i)

    def _compute(self, name: str, modifiers: list[str], sources: list[str]) -> tuple[str, Any]:
        """An instruction's result and its type."""
        kind = modifiers[-1]
        if name == "vote":
            return kind, (self.read(sources[0], "pred") << LANES).sum()
        if name == "selp":
            return kind, np.where(self.read(sources[2], "pred"), *(self.read(x, kind) for x in sources[:2]))
        a, *others = (self.read(source, kind) for source in sources)
        if name == "setp":
            unordered = np.isnan(a) | np.isnan(others[0])
            if modifiers[0] in ("nan", "num"):
                return "pred", unordered == (modifiers[0] == "nan")
            return "pred", np.where(
                unordered, len(modifiers[0]) == 3, _COMPARISONS[modifiers[0][:2]](a, others[0])
            )
        if name == "cvt":
            target, a = modifiers[-2], _ROUNDINGS.get(modifiers[0], np.asarray)(a)
            if "sat" in modifiers and target[0] == "f":
                return target, np.nan_to_num(a).clip(0, 1)
            if kind[0] == "f" and target[0] != "f":
                limits = np.iinfo(_dtype(target))
                a = np.nan_to_num(a.astype(np.longdouble)).clip(limits.min, limits.max)
            return target, a
        if name in ("mul", "mad") and kind[0] != "f":
            wide = kind[0] + str(2 * int(kind[1:])) if modifiers[0] != "lo" else kind
            product = a.astype(_dtype(wide)) * others[0]
            if modifiers[0] == "hi":
                wide, product = kind, product >> int(kind[1:])
            return wide, product + self.read(sources[2], wide) if name == "mad" else product
        if name == "div":
            return kind, a / others[0] if kind[0] == "f" else (a - np.fmod(a, others[0])) // others[0]
        if name in ("shl", "shr"):
            shift = self.read(sources[1], "u32").clip(0, 64).astype(a.dtype)
            return kind, a << shift if name == "shl" else a >> shift
        if name == "bfe":
            spare = int(kind[1:]) - others[1]
            return kind, a << (spare - others[0]) >> spare
        if name == "shfl":
            return kind, a[{"bfly": LANES ^ others[0], "idx": others[0]}[modifiers[1]] % 32]
        if name == "redux":
            return kind, _ARITHMETIC[modifiers[1]].reduce(a)
        if "NaN" in modifiers:
            return kind, {"min": np.minimum, "max": np.maximum}[name](a, *others)
        return kind, _ARITHMETIC[name](a, *others)

    def _access_matrices(self, name: str, operands: list[str]) -> None:
        """Eight lanes give the addresses of a matrix's rows, and four lanes share each row's 16 bytes."""
        registers, address = operands if name == "ldmatrix" else operands[::-1]
        starts = sum(self.read(part, "b32") for part in address.strip("[]").split("+"))
        for matrix, register in enumerate(registers.strip("{}").split(",")):
            addresses = starts[8 * matrix + LANES // 4] + (4 * (LANES % 4)).astype(starts.dtype)
            data, at = self.memories["shared"].locate(addresses, _dtype("b32"), 1)
            if name == "ldmatrix":
                self.write(register, "b32", data[at])
            else:
                data[at] = self.read(register, "b32")

    def _execute(self, name: str, modifiers: list[str], operands: list[str]) -> None:
        if name in ("ld", "st", "atom", "red"):
            self._access(name, modifiers, operands)
        elif name in ("ldmatrix", "stmatrix"):
            self._access_matrices(name, operands)
        elif name == "mov":
            self._move(modifiers[-1], *operands)
        else:
            self.write(operands[0], *self._compute(name, modifiers, operands[1:]))

    def _run_apart(self, program: list[Instruction], labels: dict[str, int], counters: np.ndarray) -> int:
        """Run lanes that a branch has parted, the hindmost first. Returns the place where all meet again."""
        while len(places := np.unique(counters)) > 1:
            may_go_on = [place for place in places if program[place].name not in _OF_WHOLE_WARP]
            if not may_go_on:
                raise RuntimeError("The lanes of a warp wait for each other in different places.")
            guard, name, modifiers, operands = program[may_go_on[0]]
            here = counters == may_go_on[0]
            self.active = here if guard is None else here & self.read(guard, "pred")
            self.executed += 1
            counters[here] += 1
            if name == "bra":
                counters[self.active] = labels[operands[0]]
            elif self.active.any():
                self._execute(name, modifiers, operands)
        return int(places[0])

    def run(self, program: list[Instruction], labels: dict[str, int]) -> Iterator[int]:
        """Execute, yielding the place of each barrier."""
        counter = 0
        while (instruction := program[counter]).name != "ret":
            guard, name, modifiers, operands = instruction
            counter, self.executed = counter + 1, self.executed + 1
            self.active = None if guard is None else self.read(guard, "pred")
            if self.active is not None and not self.active.any():
                continue
            if name == "bra" and (self.active is None or self.active.all()):
                counter = labels[operands[0]]
            elif name == "bra":
                counter = self._run_apart(
                    program, labels, np.where(self.active, labels[operands[0]], counter)
                )
            elif name in ("bar", "barrier"):
                if "warp" not in modifiers:
                    yield counter
            else:
                self._execute(name, modifiers, operands)


def execute(
    ptx: str, blocks: int, warps: int, shared_bytes: int, arguments: Sequence[Any], *, reverse: bool = False
) -> int:
    """Run a kernel on CPU tensors and integers; return the instructions executed, summed over threads."""
    tensors = [value for value in arguments if torch.is_tensor(value)]
    regions = [(tensor.data_ptr(), tensor.view(-1).view(torch.uint8).numpy()) for tensor in tensors]
    parameters = [value.data_ptr() if torch.is_tensor(value) else value for value in arguments]
    step, executed = -1 if reverse else 1, 0
    for block in range(blocks)[::step]:
        memories = {
            "global": _Memory("global", regions),
            "shared": _Memory("shared", [(0, np.full(shared_bytes, _POISON, np.uint8))]),
        }
        team = [_Warp(block, index, parameters, memories) for index in range(warps)[::step]]
        running = [warp.run(*_parse(ptx)) for warp in team]
        with np.errstate(all="ignore"):
            while (barriers := {next(warp, None) for warp in running}) != {None}:
                if len(barriers) > 1:
                    raise RuntimeError("The warps of a block wait at different barriers.")
        executed += 32 * sum(warp.executed for warp in team)
    return executed

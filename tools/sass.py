"""Reads what ptxas and cuobjdump say of compiled CUDA kernels."""

import re
import subprocess
from collections import Counter
from dataclasses import dataclass

_FLOAT64 = re.compile(r"D(ADD|MUL|FMA|SETP|MNMX|MMA)\b|.*\.F64|MUFU\.\w*64")
_ATOMIC = re.compile(r"(ATOM[GS]?|RED)\b")
_INSTRUCTION = re.compile(r"/\*([0-9a-f]{4,})\*/\s+(?:@!?U?P\w+\s+)?([A-Z][\w.]*)([^;]*);")


@dataclass(frozen=True)
class Instruction:
    address: int
    operation: str
    operands: str


@dataclass(frozen=True)
class Kernel:
    name: str
    registers: int
    spilled_bytes: int
    shared_bytes: int
    code: list[Instruction]

    @property
    def float64(self) -> int:
        return sum(bool(_FLOAT64.match(line.operation)) for line in self.code)

    @property
    def atomics(self) -> int:
        return sum(bool(_ATOMIC.match(line.operation)) for line in self.code)

    def loops(self) -> list[list[Instruction]]:
        """Each stretch of code from the target of a backward branch to that branch."""
        return [
            [line for line in self.code if int(target[1], 16) <= line.address <= branch.address]
            for branch in self.code
            if branch.operation.startswith("BRA")
            and (target := re.search(r"0x([0-9a-f]+)\s*$", branch.operands))
            and int(target[1], 16) < branch.address
        ]

    def hot_loop(self) -> list[Instruction]:
        """Of the loops with none inside, that with the most multiply-adds. Without any, all."""
        loops = self.loops()
        innermost = [a for a in loops if not any(set(b) < set(a) for b in loops)]
        return max(innermost or [self.code], key=lambda x: mix(x)["FFMA"] + mix(x)["DFMA"])


def mix(code: list[Instruction]) -> Counter[str]:
    return Counter(line.operation.partition(".")[0] for line in code)


def read_kernels(ptxas_report: str, listing: str) -> list[Kernel]:
    """From the output of `ptxas -v` and of `cuobjdump -sass`."""
    reports = dict(part.split("'", 1) for part in ptxas_report.split("entry function '")[1:])
    kernels = []
    for part in listing.split("Function : ")[1:]:
        symbol = part.split()[0]
        registers, spilled, shared = (
            int(found[1]) if (found := re.search(rf"(\d+) {words}", reports[symbol])) else 0
            for words in ("registers", "bytes spill stores", "bytes smem")
        )
        code = [Instruction(int(at, 16), *rest) for at, *rest in _INSTRUCTION.findall(part)]
        kernels.append(Kernel(_plain_name(symbol), registers, spilled, shared, code))
    return sorted(kernels, key=lambda kernel: kernel.name)


def _plain_name(symbol: str) -> str:
    name = subprocess.check_output(["c++filt", symbol], text=True)
    name = name.replace("psept::cuda::(anonymous namespace)::", "").replace(" >", ">")
    return re.sub(r"^OneEach<(.*)>$", r"\1", name.partition("run_block<")[2].rpartition(">(")[0])

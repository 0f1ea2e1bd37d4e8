"""The clock: contenders take turns, so that a busy spell of the machine slows them all."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import TypeVar

import cv2
import scipy.fft
import torch

Call = Callable[[], object]
Key = TypeVar("Key")


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Give PyTorch, OpenCV and SciPy the same number of threads."""
    torch_before, opencv_before = torch.get_num_threads(), cv2.getNumThreads()
    torch.set_num_threads(count)
    cv2.setNumThreads(count)
    try:
        with scipy.fft.set_workers(count):
            yield
    finally:
        torch.set_num_threads(torch_before)
        cv2.setNumThreads(opencv_before)


def time_once(call: Call) -> float:
    start = perf_counter()
    result = call()
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    seconds = perf_counter() - start
    del result  # Freeing it is not part of the call.
    return seconds


def forms_of(call: Call, device: str) -> list[Call]:
    """The call, and on a GPU also its replay from a CUDA graph, which saves the launches' cost."""
    if device == "cpu":
        return [call]
    graph, stream = torch.cuda.CUDAGraph(), torch.cuda.Stream()
    torch.cuda.synchronize()
    with torch.cuda.stream(stream):
        call()
    with torch.cuda.graph(graph, stream=stream):
        call()
    return [call, graph.replay]


@dataclass(frozen=True)
class Clock:
    rounds: int = 16  # On a shared host, a busy spell can last for seconds.
    turn_seconds: float = 0.04

    def race(self, contenders: Mapping[Key, Sequence[Call]], threads: int) -> dict[Key, float]:
        """The shortest call of each contender, in seconds. Noise only ever adds time.

        In the first round a contender tries all its forms, and it goes on with the fastest.
        """
        best, chosen = {}, {}
        with using_threads(threads):
            for name, forms in contenders.items():
                trials = {form: self._turn(form) for form in forms}
                chosen[name] = min(trials, key=trials.__getitem__)
                best[name] = trials[chosen[name]]
            for _ in range(self.rounds - 1):
                for name, form in chosen.items():
                    best[name] = min(best[name], self._turn(form))
        return best

    def _turn(self, call: Call) -> float:
        shortest, end = math.inf, perf_counter() + self.turn_seconds
        while shortest == math.inf or perf_counter() < end:
            shortest = min(shortest, time_once(call))
        return shortest

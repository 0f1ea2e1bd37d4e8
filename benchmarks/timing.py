"""The clock: contenders take turns, so that a busy spell of the machine slows them all."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import TypeVar

import scipy.fft
import torch

Call = Callable[[], object]
Key = TypeVar("Key")


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Give PyTorch, SciPy and, if a section has loaded it, OpenCV the same number of threads."""
    with ExitStack() as restore, scipy.fft.set_workers(count):
        restore.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(count)
        if cv2 := sys.modules.get("cv2"):
            restore.callback(cv2.setNumThreads, cv2.getNumThreads())
            cv2.setNumThreads(count)
        yield


def time_once(call: Call) -> float:
    start = perf_counter()
    result = call()
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    seconds = perf_counter() - start
    del result  # Freeing it is not part of the call.
    return seconds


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

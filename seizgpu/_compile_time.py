"""The time that this process has spent on compiling CPU kernels. Estimates of a run's time leave it out."""

import time


class _Stopwatch:
    """Runs while any compilation does. One compilation can begin within another."""

    def __init__(self) -> None:
        self._depth = 0
        self._began = 0.0
        self._finished_seconds = 0.0

    def start(self) -> None:
        if not self._depth:
            self._began = time.monotonic()
        self._depth += 1

    def stop(self) -> None:
        if self._depth == 1:
            self._finished_seconds += time.monotonic() - self._began
        self._depth = max(self._depth - 1, 0)

    @property
    def seconds(self) -> float:
        running = time.monotonic() - self._began if self._depth else 0.0
        return self._finished_seconds + running


compile_time = _Stopwatch()

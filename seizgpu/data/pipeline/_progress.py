"""A progress bar in hours of EEG."""

import time

from tqdm.auto import tqdm

from seizgpu._compile_time import compile_time

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {n:.3g} of about {total:.3g} hours of EEG{postfix}"
# Results arrive in bursts, so a shorter time says little about the speed.
_LEAST_SECONDS_MEASURED = 1.0


def _working_clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled."""
    return time.monotonic() - compile_time.seconds


class ProgressInHours:
    """Counts hours done. Those in files not yet opened are estimated from their bytes.

    The speed is measured from the first result on, since all that happens only once comes before it.
    """

    def __init__(self, title: str, total_bytes: int, shown: bool) -> None:
        self._bar = tqdm(
            total=1e-9, desc=title, bar_format=_LAYOUT, disable=not shown, mininterval=0.5, delay=0.5
        )
        self._bytes_left = float(total_bytes)
        self._bytes_done = 0.0
        self._hours_done = 0.0
        self._time_of_first_result = 0.0
        self._hours_of_first_result = 0.0

    @property
    def seconds_left(self) -> float | None:
        """It is None until the speed is known."""
        hours_measured = self._hours_done - self._hours_of_first_result
        seconds_measured = _working_clock() - self._time_of_first_result
        if not hours_measured or seconds_measured < _LEAST_SECONDS_MEASURED:
            return None
        return (self._bar.total - self._hours_done) * seconds_measured / hours_measured

    def advance(self, size: float, seconds: float = 0.0) -> None:
        """Count `size` bytes as dealt with. Without `seconds` they took no work, and add no hours."""
        self._bytes_left = max(self._bytes_left - size, 0.0)
        if not seconds:
            return
        if not self._hours_done:
            self._time_of_first_result = _working_clock()
            self._hours_of_first_result = seconds / 3600
        self._bytes_done += size
        self._hours_done += seconds / 3600
        self._bar.total = self._hours_done * (1 + self._bytes_left / max(self._bytes_done, 1))
        if (left := self.seconds_left) is not None:
            self._bar.set_postfix_str(f"{tqdm.format_interval(left)} left", refresh=False)
        self._bar.update(self._hours_done - self._bar.n)

    def close(self) -> None:
        self._bar.close()

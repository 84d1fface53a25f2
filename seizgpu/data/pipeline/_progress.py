"""A progress bar in hours of EEG."""

from tqdm.auto import tqdm

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {n:.3g} of {total:.3g} hours of EEG, {remaining} left"


class ProgressInHours:
    """Counts hours done. Those in files not yet opened are estimated from their bytes."""

    def __init__(self, title: str, total_bytes: int, shown: bool) -> None:
        self._bar = tqdm(
            total=1e-9, desc=title, bar_format=_LAYOUT, disable=not shown, mininterval=0.5, delay=0.5
        )
        self._bytes_left = float(total_bytes)
        self._bytes_done = 0.0
        self._hours_done = 0.0

    def advance(self, size: float, seconds: float = 0.0) -> None:
        """Count `size` bytes as dealt with. Without `seconds` they took no work, and add no hours."""
        self._bytes_left = max(self._bytes_left - size, 0.0)
        if not seconds:
            return
        self._bytes_done += size
        self._hours_done += seconds / 3600
        self._bar.total = self._hours_done * (1 + self._bytes_left / max(self._bytes_done, 1))
        self._bar.update(self._hours_done - self._bar.n)

    def close(self) -> None:
        self._bar.close()

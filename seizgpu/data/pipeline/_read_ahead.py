"""Reading on other threads, in order, within a budget of bytes."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")

# What an item without samples counts as, so that there is a limit to those too.
_LEAST_BYTES = 2**14


@dataclass
class _Job:
    ready: deque[tuple[Any, int]] = field(default_factory=deque)
    done: bool = False
    error: BaseException | None = None


class _Readers(Generic[Item]):
    def __init__(
        self, jobs: Iterable[tuple[int, Iterable[Item]]], weigh: Callable[[Item], int], budget: int
    ) -> None:
        self._waiting = deque(jobs)
        self._weigh = weigh
        self._room = budget
        self._begun: deque[_Job] = deque()
        self._change = threading.Condition()
        self._abandoned = False

    def _may_begin(self) -> bool:
        # A job that is larger than the budget runs when no other does.
        if not self._waiting or not self._begun:
            return True
        held_bytes, _ = self._waiting[0]
        return held_bytes < self._room

    def _fill(self, job: _Job, items: Iterable[Item]) -> None:
        def may_go_on() -> bool:
            # The job whose turn it is must not starve while later ones hold the budget.
            return self._abandoned or self._room > 0 or (job is self._begun[0] and not job.ready)

        for item in items:
            size = max(self._weigh(item), _LEAST_BYTES)
            with self._change:
                job.ready.append((item, size))
                self._room -= size
                self._change.notify_all()
                self._change.wait_for(may_go_on)
                if self._abandoned:
                    return

    def work(self) -> None:
        while True:
            with self._change:
                self._change.wait_for(self._may_begin)
                if not self._waiting:
                    return
                held, items = self._waiting.popleft()
                job = _Job()
                self._begun.append(job)
                self._room -= held
            try:
                self._fill(job, items)
            except BaseException as error:
                job.error = error
            del items
            with self._change:
                job.done = True
                self._room += held
                self._change.notify_all()

    def _has_news(self) -> bool:
        """Whether the job whose turn it is has an item or has ended, or else all jobs are over."""
        if not self._begun:
            return not self._waiting
        return bool(self._begun[0].ready) or self._begun[0].done

    def drain(self) -> Generator[Item, None, None]:
        try:
            while True:
                with self._change:
                    self._change.wait_for(self._has_news)
                    if not self._begun:
                        return
                    self._change.notify_all()
                    if not self._begun[0].ready:
                        if (error := self._begun.popleft().error) is not None:
                            raise error
                        continue
                    item, size = self._begun[0].ready.popleft()
                    self._room += size
                yield item
        finally:
            with self._change:
                self._abandoned = True
                self._waiting.clear()
                self._change.notify_all()


def read_in_order(
    jobs: Iterable[tuple[int, Iterable[Item]]], weigh: Callable[[Item], int], budget: int, threads: int = 1
) -> Generator[Item, None, None]:
    """Yield the items of each job in turn, while `threads` produce those to come.

    A job is the bytes that it holds while it runs, and its items. Those bytes and the items that wait,
    as `weigh` counts them, pass `budget` by no more than one job and one item for each thread.
    """
    readers = _Readers(jobs, weigh, budget)
    for _ in range(threads):
        threading.Thread(target=readers.work, name="seizgpu-reader", daemon=True).start()
    yield from readers.drain()

"""Letting one other thread make a loop's next item, or use its last ones."""

import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")

_END: Any = object()
_ABANDONED: Any = object()


def made_ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """Yield the items, while another thread makes the next one. Closing this waits for that thread."""
    with ThreadPoolExecutor(1, thread_name_prefix="seizgpu-ahead") as pool:
        coming = pool.submit(next, items, _END)
        while (item := coming.result()) is not _END:
            coming = pool.submit(next, items, _END)
            yield item


class _AbandonedError(Exception):
    """Ends the user of items whose maker has failed."""


def use_behind(items: Iterable[Item], use: Callable[[Iterator[Item]], None], most_waiting: int) -> None:
    """Make the items on this thread, while `use` goes through them on another.

    An error on either side ends both, and is raised here. If it is this side's, `use` first gets the items
    that were made, and then an error in place of the next.
    """
    waiting: queue.SimpleQueue[Item] = queue.SimpleQueue()
    room = threading.Semaphore(most_waiting)
    errors: list[BaseException] = []

    def received() -> Iterator[Item]:
        while (item := waiting.get()) is not _END:
            if item is _ABANDONED:
                raise _AbandonedError
            room.release()
            yield item

    def work() -> None:
        try:
            use(received())
        except BaseException as error:
            errors.append(error)
            room.release()

    user = threading.Thread(target=work, name="seizgpu-behind")
    user.start()
    last = _ABANDONED
    try:
        for item in items:
            waiting.put(item)
            room.acquire()
            if errors:
                break
        last = _END
    finally:
        waiting.put(last)
        user.join()
    if errors:
        raise errors[0]

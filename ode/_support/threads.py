"""Threads among which a long calculation may split its compiled work. Outside a study there is only one."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count
        self.used = False
        self._pool = ThreadPoolExecutor(count)  # it starts no thread until it is given work

    def each(self, function: Callable[[Any], object], parts: Iterable[Any]) -> None:
        self.used = True
        list((self._pool.map if self.count > 1 else map)(function, parts))

    @contextlib.contextmanager
    def offered(self) -> Iterator[None]:
        token = _offered.set(self)
        try:
            yield
        finally:
            _offered.reset(token)
            self._pool.shutdown(cancel_futures=True)


_offered: ContextVar[Threads | None] = ContextVar("threads", default=None)


def on_offer() -> Threads:
    return _offered.get() or Threads(1)

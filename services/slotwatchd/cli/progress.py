"""Progress of long work: on standard error, only on a terminal, and wiped before any result is printed."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from types import TracebackType
from typing import Any, Self, TypeVar

Item = TypeVar("Item")

_QUIET_S = 0.5  # quicker work shows nothing
_REDRAW_S = 0.2
_WITH_SHARE = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
_WITHOUT = "{desc} {elapsed}"


class Progress:
    """The time spent, and a bar once `reach` has been called. A thread draws it, so one long step does not stall it.

    `streaming` says that results are printed meanwhile. If they go to a terminal, they are progress enough.
    """

    def __init__(self, words: str, streaming: bool = False) -> None:
        self._words, self._share = words, -1.0
        self.shown = sys.stderr.isatty() and not (streaming and sys.stdout.isatty())
        self._over, self._drawing = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        self._bar: Any = None

    def __enter__(self) -> Self:
        if self.shown:
            self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._over.set()
        if self.shown:
            self._thread.join()

    def reach(self, share: float) -> None:
        self._share = min(max(share, self._share, 0.0), 1.0)

    def each(self, items: Sequence[Item]) -> Iterator[Item]:
        for done, item in enumerate(items, 1):
            yield item
            self.reach(done / len(items))

    def say(self, line: str) -> None:
        """A line on standard error, clear of the bar."""
        with self._drawing:
            if self._bar is not None:
                self._bar.clear()
            print(line, file=sys.stderr)

    def _draw(self) -> None:
        began_s = time.monotonic()
        if self._over.wait(_QUIET_S):
            return
        from tqdm import tqdm

        with self._drawing:
            self._bar = bar = tqdm(desc=self._words, total=1.0, bar_format="{desc}", leave=False, dynamic_ncols=True)
            bar.start_t -= time.monotonic() - began_s
        with bar:
            while not self._over.wait(_REDRAW_S):
                with self._drawing:
                    bar.n, bar.bar_format = max(self._share, 0.0), _WITHOUT if self._share < 0 else _WITH_SHARE
                    bar.refresh()

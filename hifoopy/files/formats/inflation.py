"""Bytes that are decompressed only when they are read, so that a size can be refused before it is allocated."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

# zlib copies its unused input at every call, so it gets a little at a time. Skipped output is dropped in such steps.
_STEP = 1 << 16


class Span(NamedTuple):
    """Some bytes of a source, which `fetch(start, stop)` gives."""

    fetch: Callable[[int, int], Any]
    start: int
    size: int

    @classmethod
    def of(cls, data: Any) -> "Span":
        """All of `data`."""
        view = memoryview(data)
        return cls(lambda start, stop: view[start:stop], 0, len(view))

    def part(self, offset: int, size: int) -> "Span":
        """`size` bytes from `offset` on."""
        if not 0 <= size <= self.size - offset:
            raise ValueError("a variable runs past its end")
        return Span(self.fetch, self.start + offset, size)

    def read(self) -> Any:
        """The bytes themselves."""
        return self.fetch(self.start, self.start + self.size)


class Inflation:
    """A zlib stream that is read from front to back."""

    def __init__(self, compressed: Any) -> None:
        self._stream, self._unread, self._position = zlib.decompressobj(), memoryview(compressed), 0

    def fetch(self, start: int, stop: int) -> bytearray:
        """The bytes from `start`, which may not lie before the last `stop`."""
        data = bytearray()
        while self._position < stop:
            skipping = self._position < start
            if not (piece := self._next(min(start - self._position, _STEP) if skipping else stop - self._position)):
                raise ValueError("a compressed variable ends too soon")
            if not skipping:
                data += piece
        return data

    def finish(self, size: int) -> None:
        """Go on to the checksum after `size` bytes and their padding. Some writers leave it out."""
        self.fetch(size, size)
        while self._position <= size + 8 and self._next(8):
            pass
        if not self._stream.eof and self._position != size:
            raise ValueError("a compressed variable does not end where it should")

    def _next(self, most: int) -> bytes:
        while not self._stream.eof:
            if not (feed := self._stream.unconsumed_tail):
                feed, self._unread = bytes(self._unread[:_STEP]), self._unread[_STEP:]
            piece = self._stream.decompress(feed, most)
            if piece or not feed:
                self._position += len(piece)
                return piece
        return b""

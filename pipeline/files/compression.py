"""Compressed bytes, known by their first few and never by the file's name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from pipeline.runtime import UnreadableError

SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".lz4")
BUFFER = 1 << 16


def _by_arrow(codec: str) -> Callable[[IO[bytes]], Any]:
    def decoder(raw: IO[bytes]) -> Any:
        import pyarrow as pa

        return pa.CompressedInputStream(raw, codec)

    return decoder


DECODERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _by_arrow("zstd"),
    rb"\x04\x22\x4d\x18": _by_arrow("lz4"),
}


@contextmanager
def decompressed(raw: IO[bytes], name: str) -> Iterator[io.BufferedReader]:
    """The content, whether compressed or not, as a stream that can be peeked at."""
    head = raw.read(10)
    raw.seek(0)
    decoder = next((DECODERS[mark] for mark in DECODERS if re.match(mark, head)), None)
    stream: Any = decoder(raw) if decoder else raw
    try:
        with io.BufferedReader(stream, BUFFER) as content:
            yield content
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if getattr(error, "errno", None):  # the disk's fault, not the file's
            raise
        raise damaged(name, error) from error


def damaged(name: str, error: Exception) -> UnreadableError:
    return UnreadableError(f"{name} is truncated or damaged ({error}). Download or save it again.")

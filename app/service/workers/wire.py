"""Messages between the server and its own worker processes: pickles, with large arrays apart.

The server sends a `SolveMessage` or `INTERRUPT`. A worker sends `READY` once, and then for each
solve any number of frontiers, followed by an outcome or an exception.
"""

import asyncio
import pickle
import struct
from io import BufferedIOBase
from typing import Any, NamedTuple

import numpy as np

from kfolio.request.job import Job

READY, INTERRUPT = "ready", "interrupt"
BATCH = "batch"  # On the command line of a worker that serves no requests.
NOT_COMPILED = 3  # The exit status of a worker that was to load kernels and found none.

_HEADER = struct.Struct("<QQ")  # The pickle's length, and how many arrays follow it.
_LENGTH = struct.Struct("<Q")
_SLICE = 2**18


class SolveMessage(NamedTuple):
    job: Job
    wants_progress: bool


def frame(message: object) -> bytes:
    body = pickle.dumps(message, 5)
    return _HEADER.pack(len(body), 0) + body


async def send(stream: asyncio.StreamWriter, message: object) -> None:
    """Large arrays are never copied whole, and go in slices, so the event loop stays free."""
    arrays: list[memoryview] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if (raw := buffer.raw()).nbytes > _SLICE:
            arrays.append(raw)
        return raw.nbytes <= _SLICE

    body = pickle.dumps(message, 5, buffer_callback=is_small)
    await _write(stream, _HEADER.pack(len(body), len(arrays)) + body)
    for array in arrays:
        await _write(stream, _LENGTH.pack(array.nbytes))
        for start in range(0, array.nbytes, _SLICE):
            await _write(stream, array[start : start + _SLICE])
            await asyncio.sleep(0)


async def _write(stream: asyncio.StreamWriter, data: bytes | memoryview) -> None:
    if stream.is_closing():
        raise BrokenPipeError
    stream.write(data)
    await stream.drain()


async def receive(stream: asyncio.StreamReader) -> Any:
    """Read one `frame`, or raise `EOFError`."""
    length, _ = _HEADER.unpack(await stream.readexactly(_HEADER.size))
    return pickle.loads(await stream.readexactly(length))


def read(stream: BufferedIOBase) -> Any:
    """Read one message, or raise `EOFError`."""
    length, count = _HEADER.unpack(_exactly(stream, _HEADER.size))
    body = _exactly(stream, length)
    arrays = [_exactly(stream, *_LENGTH.unpack(_exactly(stream, 8))) for _ in range(count)]
    return pickle.loads(body, buffers=arrays)


def _exactly(stream: BufferedIOBase, length: int) -> memoryview:
    buffer = np.empty(length, np.uint8).data
    if stream.readinto(buffer) < length:
        raise EOFError
    return buffer

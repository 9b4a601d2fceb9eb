"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import io
import math
import zipfile
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.reading.formats.archives import member_bytes
from kfolio.data.reading.formats.document import Document, FactorDocument
from kfolio.data.reading.formats.structured import document_of

NPY_MARK = b"\x93NUMPY"


def read_npy(content: bytes, limits: Limits, notes: Notes) -> NDArray[Any]:
    notes.record(format="npy")
    return _array(content, limits)


def read_npz(archive: zipfile.ZipFile, limits: Limits, notes: Notes) -> Document | FactorDocument:
    notes.record(format="npz")
    arrays = {
        name.removesuffix(".npy"): _array(member_bytes(archive, name, limits), limits)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
    parts = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    if len(parts) == 1 and all(array.ndim == 2 for array in arrays.values()):
        (name,) = parts
        return document_of(
            parts if name in ("prices", "returns", "loadings") else parts[name], limits
        )
    return document_of(parts, limits)


def _array(content: bytes, limits: Limits) -> NDArray[Any]:
    """The header is read first, because NumPy allocates whatever it states."""
    stream = io.BytesIO(content)
    try:
        major, _ = np.lib.format.read_magic(stream)
        read_header = (
            np.lib.format.read_array_header_1_0
            if major == 1
            else np.lib.format.read_array_header_2_0
        )
        shape, fortran_order, dtype = read_header(stream)
        if dtype.hasobject:
            raise BadInputError(
                "The array holds Python objects, which are pickled, and pickles are never loaded. "
                "Save numbers as float and names as str."
            )
        limits.check_bytes(math.prod(shape) * max(dtype.itemsize, 8), "The array")
        array = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
        array = array.reshape(shape, order="F" if fortran_order else "C")
    except (ValueError, TypeError, SyntaxError, OverflowError, TokenError) as error:
        raise BadInputError(
            f"The NumPy file is damaged or cut short ({str(error)[:100]}). Save it again."
        ) from None
    return np.datetime_as_string(array, "auto") if dtype.kind == "M" else array

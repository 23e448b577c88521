"""Reading .npy and .npz bytes from anyone: no pickle, and no allocation on a header's word."""

import io
import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Mapping

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike

from estimator.arrays import Array
from estimator.errors import InvalidInputError, InvalidStateError

_MAX_HEADER = 4096
_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}
_HEADER_READERS[3, 0] = npy.read_array_header_2_0  # It differs only for named fields.
_BAD_HEADER = (ValueError, TypeError, KeyError, IndexError, SyntaxError, tokenize.TokenError)
_BAD_ZIP = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


class NotNumbersError(InvalidInputError):
    """A well-formed array of text, booleans or objects."""


def write_npy(array: Array) -> bytes:
    np.save(stream := io.BytesIO(), array, allow_pickle=False)
    return stream.getvalue()


def read_npy(data: bytes) -> Array:
    """A read-only view of the numbers in an .npy file."""
    stream = io.BytesIO(data[:_MAX_HEADER])
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, fortran_order, dtype = _HEADER_READERS[npy.read_magic(stream)](stream)
    except (*_BAD_HEADER, RecursionError, MemoryError, OverflowError):
        raise InvalidInputError("this is not an .npy file: its header is unreadable") from None
    if dtype.kind not in "iufc":
        raise NotNumbersError(f"the array must hold numbers, not {dtype.name} values")
    present = len(data) - stream.tell()
    if not all(0 <= size < 2**31 for size in shape) or len(shape) > 2**3:
        raise InvalidInputError(f"the header has the impossible shape {shape}")
    if math.prod(shape) * dtype.itemsize != present:
        raise InvalidInputError(
            f"the header promises shape {shape} of {dtype.name}, but {present} bytes follow"
        )
    try:
        values = np.frombuffer(data, dtype, offset=stream.tell())
        return values.reshape(shape, order="F" if fortran_order else "C")
    except (ValueError, TypeError):
        raise InvalidInputError(f"the header has the impossible shape {shape}") from None


class Archive:
    """An .npz file whose members are read only at the sizes that the caller expects.

    `parts` are members that were stored apart from it, as .npy bytes.
    """

    def __init__(self, data: bytes, parts: Mapping[str, bytes] | None = None) -> None:
        self.size, self._parts = len(data), parts or {}
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _BAD_ZIP:
            raise InvalidStateError("this is not an .npz file, or it is cut short") from None

    def read(self, name: str, max_bytes: int) -> Array:
        try:
            if name in self._parts:
                return read_npy(self._parts[name])
            member = self._zip.getinfo(f"{name}.npy")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it uses a compression that .npz does not")
            if member.file_size > max_bytes + _MAX_HEADER:
                raise ValueError("it is larger than the settings allow")
            with self._zip.open(member) as stream:
                # Reading up to the stated end verifies the member's CRC-32.
                return read_npy(stream.read(member.file_size))
        except KeyError:
            raise InvalidStateError(f"the state has no array {name!r}") from None
        except _BAD_ZIP as error:
            raise InvalidStateError(f"the array {name!r} is damaged: {error}") from None

    def array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """A finite array of exactly this shape and type, in either byte order."""
        expected = np.dtype(dtype)
        array = self.read(name, math.prod(shape) * expected.itemsize)
        if array.shape != shape or array.dtype.newbyteorder("=") != expected:
            raise InvalidStateError(
                f"the array {name!r} is {array.dtype.name} {array.shape}, "
                f"but the settings call for {expected.name} {shape}"
            )
        if not np.isfinite(array).all():
            raise InvalidStateError(f"the array {name!r} holds NaN or infinity")
        return array

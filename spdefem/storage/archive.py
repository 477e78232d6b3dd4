"""The container: one zip of JSON and NumPy arrays, with its version in front."""

import hashlib
import importlib.metadata
import json
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from spdefem._errors import InputError
from spdefem._types import Array
from spdefem.storage.migrations import VERSION, migrated

FORMAT = "spdefem fit"
FilePath = str | os.PathLike[str]

_HEADER, _CONTENT = "format.json", "fit.json"
_NAME_AT = 30  # where a zip has the name of its first member
_ARRAY_KINDS = "biufcmM"
_DEFLATED_FLOATS = 1_000_000  # bytes; larger arrays of floats take long to deflate and hardly shrink
_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, MemoryError),
    *(ArithmeticError, AssertionError, AttributeError, LookupError, RuntimeError, SyntaxError, TypeError, ValueError),
)


class Refusal(InputError):
    """Why a file is not loaded, in words that are ready for the user."""


class Writer:
    """Collects arrays, and then writes them with the JSON that names them."""

    def __init__(self) -> None:
        self._arrays: dict[tuple[Any, ...], tuple[str, Array]] = {}

    def add(self, array: Array) -> str:
        """The name under which an array will be found. Equal arrays are stored once."""
        array = np.asarray(array, order="C")
        assert array.dtype.kind in _ARRAY_KINDS
        key = array.dtype.str, array.shape, hashlib.sha256(array.reshape(-1).view(np.uint8).data).digest()
        return self._arrays.setdefault(key, (f"arrays/{len(self._arrays)}.npy", array))[0]

    def write(self, path: FilePath, content: Any) -> None:
        header = {"format": FORMAT, "version": VERSION, "release": _release()}
        with _replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_member(_HEADER, deflated=False), json.dumps(header))
            archive.writestr(_member(_CONTENT, deflated=True), json.dumps(content, allow_nan=False))
            for name, array in self._arrays.values():
                deflated = array.dtype.kind != "f" or array.nbytes < _DEFLATED_FLOATS
                with archive.open(_member(name, deflated), "w", force_zip64=array.nbytes > 2**30) as stream:
                    np.lib.format.write_array(stream, array, version=(1, 0), allow_pickle=False)


class Reader:
    """An open file of a version that this release reads. Its `content` is in the current format."""

    def __init__(self, archive: zipfile.ZipFile, label: str) -> None:
        self._archive, self.label = archive, label
        header = json.loads(archive.read(_HEADER))
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise _foreign(label)
        #: The release of the package that wrote the file.
        self.release, version = header.get("release"), header["version"]
        if type(version) is not int or version < 1:
            raise ValueError(f"its format version is {version!r}")
        if version > VERSION:
            raise self.too_new(f"is in format {version}, while this release reads formats up to {VERSION}")
        self.content = migrated(json.loads(archive.read(_CONTENT)), version)

    def array(self, name: str) -> Array:
        with self._archive.open(name) as stream:
            array = np.lib.format.read_array(stream, allow_pickle=False)
            if stream.read(1) or array.dtype.kind not in _ARRAY_KINDS:  # reading to the end tests the checksum
                raise ValueError(f"{name} is no plain array of numbers")
        return array.astype(array.dtype.newbyteorder("="), copy=False)

    def too_new(self, reason: str) -> Refusal:
        return Refusal(
            f"{self.label} {reason}. It needs a newer spdefem: it was saved by release {self.release}, and this is "
            f"{_release()}. Upgrade with: pip install --upgrade spdefem"
        )


@contextmanager
def reading(path: FilePath) -> Iterator[Reader]:
    """Open a saved fit. Whatever its content then makes go wrong is reported as damage to the file."""
    label = repr(str(_checked(path)))
    with open(_checked(path), "rb") as file:
        start = file.read(_NAME_AT + len(_HEADER))
        ours = start.startswith(b"PK\3\4"[: len(start)]) and _HEADER.encode().startswith(start[_NAME_AT:])
        try:
            if not zipfile.is_zipfile(file):
                cut = Refusal(f"{label} is truncated: it ends before its table of contents. Copy or save it again.")
                raise cut if ours else _foreign(label, pickled=start.startswith(b"\x80"))
            with zipfile.ZipFile(file) as archive:
                if _HEADER not in archive.namelist() and not ours:
                    raise _foreign(label)
                yield Reader(archive, label)
        except Refusal:
            raise
        except _SIGNS_OF_DAMAGE as error:
            reason = f"{type(error).__name__}: {error}".rstrip(".")
            raise InputError(f"{label} is damaged ({reason}). Copy or save it again.") from error


@contextmanager
def _replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole and on the disk."""
    target = _checked(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {str(path)!r}: there is no folder {str(target.parent)!r}.")
    if target.exists() and not target.is_file():
        raise InputError(f"`path` must name a file, but {str(path)!r} is a folder or a device.")
    partial = target.with_name(f".spdefem-{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _checked(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"`path` must be the name of a file, got {type(path).__name__}.")
    return Path(path).expanduser()


def _member(name: str, deflated: bool) -> zipfile.ZipInfo:
    """With zip's earliest date, so that the same fit gives the same bytes."""
    member = zipfile.ZipInfo(name)
    member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED if deflated else zipfile.ZIP_STORED, 0o644 << 16
    return member


def _foreign(label: str, pickled: bool = False) -> Refusal:
    hint = " It looks like a pickle: if you trust it, read it with pickle.load." if pickled else ""
    return Refusal(f"{label} is not a saved fit: spde.load reads only what fit.save wrote.{hint}")


def _release() -> str:
    try:
        return importlib.metadata.version("spdefem")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"

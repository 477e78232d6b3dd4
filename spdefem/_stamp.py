"""A digest of all the code and constants that the compiler may put into a kernel, wherever they are defined."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_COMPILED: set[Callable[..., Any]] = set()


def remembered(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function as compiled. Its file is read now, since it may be edited before the first call."""
    _COMPILED.add(function)
    file_digest(function.__code__.co_filename)
    return function


@cache
def file_digest(name: str) -> bytes:
    file = Path(name)
    return hashlib.sha256(file.read_bytes() if file.is_file() else b"").digest()


def stamp(kernel: Callable[..., Any]) -> bytes:
    """From the file of every function that the kernel can reach, and the value of every constant that those read."""
    package = _package(kernel.__module__)
    digest = hashlib.sha256()
    reached = [kernel]
    for function in reached:
        digest.update(file_digest(function.__code__.co_filename))
        for value in _values_read(function, package):
            callee = _own_function(value, package)
            if callee is None:
                digest.update(_constant(value))
            elif callee not in reached:
                reached.append(callee)
    return digest.digest()


def _values_read(function: Any, package: str) -> Iterator[Any]:
    """Its defaults, its closure, the globals that it names, and what it names in the package's modules."""
    yield from function.__defaults__ or ()
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = sorted(set(_names(function.__code__)))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                yield value
            elif _package(value.__name__) == package and all(vars(value) is not seen for seen in scopes):
                scopes.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _own_function(value: Any, package: str) -> Any:
    """The Python source of a kernel, a subroutine, an intrinsic or a helper of one; None for anything else."""
    function = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    if inspect.isfunction(function) and (function in _COMPILED or _package(function.__module__) == package):
        return function
    return None


def _constant(value: Any) -> bytes:
    """Numba freezes these into the compiled code."""
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape)).encode() + value.tobytes()
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_constant, value)) + b")"
    if isinstance(value, int | float | complex | str | bytes | np.generic):
        return repr(value).encode()
    return repr(getattr(value, "_fields", None)).encode()


def _package(module: str | None) -> str:
    return str(module).partition(".")[0]

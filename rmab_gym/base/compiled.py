"""How functions are compiled, and cached on disk."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _sources_digest(folder: Path) -> str:
    """A digest of the files that speak of kernels: in the whole package, or else in this folder alone."""
    if (folder.parent / "__init__.py").is_file():
        return _sources_digest(folder.parent)
    digest = hashlib.sha256()
    for path in sorted(folder.glob("**/*.py" if (folder / "__init__.py").is_file() else "*.py")):
        with contextlib.suppress(OSError):  # such as an editor's dangling link
            if b"kernel" in (content := path.read_bytes()):
                digest.update(content)
    return digest.hexdigest()


class _CacheFiles:
    """Stands in for numba's index of a function's compiled versions, which has two faults.

    It misses an edit to a callee in another file. And it numbers its files, so two processes that compile
    at once can give one name to different code. Here a file is named by all that its content depends on.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        source = Path(inspect.getfile(function))
        digests = _sources_digest(Path(__file__).parent) + _sources_digest(source.parent)
        self._folder, self._stamp = folder, _short_hash(digests)
        self._name = f"{source.stem}.{function.__name__}"

    def _file(self, key: object) -> Any:
        name = f"{self._name}-{self._stamp}-{_short_hash(repr(key) + numba.__version__)}"
        return IndexDataCacheFile(self._folder, name, self._stamp)

    def load(self, key: object) -> Any:
        return self._file(key).load(key)

    def save(self, key: object, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
            self._file(key).save(key, compiled)
            for path in Path(self._folder).glob(f"{self._name}-*.nb[ic]"):
                if self._stamp not in path.name:
                    path.unlink(missing_ok=True)


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function with numba on first use, and cache it until any kernel's source changes.

    There is no fastmath: vector and scalar code must round alike, or scores would depend on batch size.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError):  # no folder can be written
        cache = FunctionCache(function)
        cache._cache_file = _CacheFiles(cache.cache_path, function)
        compiled._cache = cache
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays. It skips reference counting, which is half the cost of a call."""
    return kernel(function, _nrt=False, forceinline=True)

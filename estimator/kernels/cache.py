"""Where compiled code is kept, also where nothing can be written.

Numba uses the first of its cache folders that is writable, and fails on import if none is. A
read-only image, or another user's installation, has good code in a folder that is not. So here
every folder is read, and new code goes to the first that takes it, or stays in memory.
"""

import contextlib
import inspect
import os
from collections.abc import Callable
from typing import Any

from numba import config
from numba.core import caching


def _cache_at(locator: Any, function: Callable[..., Any]) -> Any:
    """Numba's own cache of `function` in one folder, which need not be writable."""

    class Unchecked:
        from_function = locator

    class Implementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Unchecked,)

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Implementation

    return Cache(function)


class TolerantCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _caches(self) -> list[Any]:
        if not os.path.exists(inspect.getfile(self._function)):  # Frozen, or inside a zip file
            return []
        locators = [caching.UserProvidedCacheLocator] if config.CACHE_DIR else []
        locators.append(caching.InTreeCacheLocator)
        if os.path.expanduser("~") != "~":  # A user id with no home would get a folder named "~".
            locators.append(caching.UserWideCacheLocator)
        return [_cache_at(locator, self._function) for locator in locators]

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in self._caches():
            with contextlib.suppress(OSError):
                if (found := cache.load_overload(signature, context)) is not None:
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for cache in self._caches():
            with contextlib.suppress(OSError):
                cache.save_overload(signature, compiled)
                return

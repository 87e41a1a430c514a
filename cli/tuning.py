"""Settings for the whole process. The command may choose them; a library call must not."""

import ctypes
import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import cast

# Glibc's names for mallopt.
_TRIM_THRESHOLD = -1
_MMAP_MAX = -4
_ARENA_MAX = -8


def tune_process() -> None:
    """Sets the process's threads and allocators. Call it before numpy is imported."""
    gc.set_threshold(1_000_000)  # loading large libraries otherwise sets off hundreds of collections
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # shards already use every core
    # polars' allocator would hand large blocks back to the system at once, only to ask for them again.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "oversize_threshold:0,narenas:1")
    if sys.platform == "linux":
        os.environ.setdefault("POLARS_THP", "1")  # huge pages, where the kernel offers them
        # Reuse the memory of one shard's grids for the next, rather than have the kernel clear new pages each time.
        # Without this, a first run takes a tenth longer.
        with suppress(AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_ARENA_MAX, 1)
            mallopt(_MMAP_MAX, 0)
            mallopt(_TRIM_THRESHOLD, 128 * 2**20)  # what is kept is of no use to polars, which has its own allocator


def release_free_memory() -> None:
    """Hands back what `tune_process` keeps for reuse, since a night's next step may need it for polars."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def load_dataframely_without_sql() -> None:
    """Imports dataframely without SQLAlchemy, which it would take 0.2 s to load for a feature that we do not use."""
    if "sqlalchemy" in sys.modules:
        return
    cast("dict[str, object]", sys.modules)["sqlalchemy"] = None  # which makes importing it fail
    try:
        import_module("dataframely")
    finally:
        del sys.modules["sqlalchemy"]

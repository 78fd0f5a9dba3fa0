"""Compiled code on disk, filed under everything that it was made from.

numba's own cache watches only the file that defines a kernel, and belongs to one install. This one is named for the
contents of every file that a kernel could take in, so it cannot go stale, and any install of the same source finds it.
"""

import hashlib
import os
import pickle
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

# Kernels live in these packages, which import from no other but `errors`: `lint-imports` holds them to that.
KERNEL_PACKAGES = ("numerics", "contract", "models", "options")
# The code of this many versions is kept, the most recently used ones.
VERSIONS_KEPT = 12
_DIGEST_BYTES = 12


def _digest(*parts: bytes) -> str:
    return hashlib.blake2b(b"\0".join(parts), digest_size=_DIGEST_BYTES).hexdigest()


def source_digest(package: Path) -> str | None:
    """Of every source file in the kernels' packages; None for an install without sources."""
    files = sorted(file for name in KERNEL_PACKAGES for file in (package / name).rglob("*.py"))
    parts = (part for file in files for part in (file.relative_to(package).as_posix().encode(), file.read_bytes()))
    return _digest(*parts) if files else None


# Read at import, beside the code itself: an upgrade may replace the files under a running process.
_SOURCES = source_digest(Path(__file__).parent.parent)


def cache_root() -> Path:
    """In the folder that NUMBA_CACHE_DIR names, or else in the user's cache."""
    chosen = numba.config.CACHE_DIR
    return Path(chosen, "gcvstream") if chosen else platformdirs.user_cache_path("gcvstream") / "kernels"


class KernelCache(NullCache):  # type: ignore[misc]
    """What a numba dispatcher asks of its cache. Where the disk cannot be used, each process compiles for itself."""

    def __init__(self, name: str) -> None:
        self._name = name

    def _file(self, signature: Any, codegen: Any) -> Path | None:
        tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
        settings = (numba.config.OPT, numba.config.BOUNDSCHECK)
        key = _digest(repr((self._name, signature, tools, settings, codegen.magic_tuple())).encode())
        return cache_root() / _SOURCES / key if _SOURCES else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (file := self._file(signature, context.codegen())) is None:
            return None
        try:
            stored = file.read_bytes()
        except OSError:
            return None
        checksum, code = stored[: 2 * _DIGEST_BYTES], stored[2 * _DIGEST_BYTES :]
        if checksum != _digest(code).encode():
            return None
        with suppress(OSError):
            os.utime(file.parent)
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        file = self._file(signature, result.codegen)
        # Dynamic globals are addresses in this process.
        if file is None or result.library.has_dynamic_globals:
            return
        code = dumps(result._reduce())
        with suppress(OSError):
            if not file.parent.exists():
                file.parent.mkdir(parents=True, exist_ok=True)
                _forget_old_versions(file.parent.parent)
            # Processes that start together write the same file, so each moves a whole one into place.
            with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
                draft = Path(scratch, file.name)
                draft.write_bytes(_digest(code).encode() + code)
                draft.replace(file)


def _forget_old_versions(root: Path) -> None:
    versions = sorted(root.glob("[0-9a-f]" * (2 * _DIGEST_BYTES)), key=lambda folder: folder.stat().st_mtime)
    for folder in versions[:-VERSIONS_KEPT]:
        shutil.rmtree(folder, ignore_errors=True)

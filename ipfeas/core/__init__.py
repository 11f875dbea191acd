"""The compiled kernels, if they were built. They take arrays, and no checker calls them. This loads no numerics."""

from importlib import import_module
from typing import Any

CORES = ("compiled", "python")


def _load() -> Any:
    try:
        portable = import_module("ipfeas.core._portable")
    except ImportError:
        return None
    try:
        return import_module("ipfeas.core._avx2") if portable.has_avx2() else portable
    except ImportError:
        return portable


kernels = _load()
DEFAULT_CORE = "compiled" if kernels else "python"


def is_compiled(core: str) -> bool:
    return core == "compiled" and kernels is not None


def described() -> str:
    return DEFAULT_CORE + (", with AVX2" if kernels and kernels.__name__.endswith("avx2") else "")

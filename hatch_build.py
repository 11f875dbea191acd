"""Compiles the kernels when the package is built. If that fails, the package is installed without them."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

CORE = Path(__file__).parent / "ipfeas" / "core"
# No -ffast-math: a NaN has to stay one. The last flag is for vectors that are wider than the registers.
FLAGS = ["-std=c++17", "-O3", "-fno-math-errno", "-fPIC", "-shared", "-fvisibility=hidden", "-Wno-psabi"]
# Which of them runs is decided on import, by the processor.
MODULES = {"_portable": []} | ({"_avx2": ["-mavx2", "-mfma"]} if platform.machine() == "x86_64" else {})


def compile_into(folder: Path) -> list[Path]:
    """Raises OSError if there is no compiler, or it fails."""
    command = [*shlex.split(os.environ.get("CXX") or "c++"), *FLAGS, "-isystem", sysconfig.get_path("include")]
    command += ["-undefined", "dynamic_lookup"] * (sys.platform == "darwin")
    built = [folder / f"{name}.abi3.so" for name in MODULES]
    compilers = [
        subprocess.Popen([*command, *flags, f"-DMODULE={name}", CORE / "kernels" / "module.cpp", "-o", path])
        for (name, flags), path in zip(MODULES.items(), built, strict=True)
    ]
    if max(abs(compiler.wait()) for compiler in compilers):
        raise OSError(f"{command[0]} failed")
    return built


class Kernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = Path(tempfile.mkdtemp())
        if version == "editable":
            for stale in CORE.glob("*.so"):
                stale.unlink()
        try:
            built = compile_into(self._folder)
        except OSError as error:
            self.app.display_warning(f"ipfeas is built without its compiled core, and will be slower: {error}")
            return
        for path in built:
            if version == "editable":
                shutil.move(path, CORE)
            else:
                build_data["force_include"][str(path)] = f"ipfeas/core/{path.name}"
        system = sysconfig.get_platform().replace("-", "_").replace(".", "_").replace("universal2", platform.machine())
        build_data |= {"pure_python": False, "tag": f"cp311-abi3-{system}"}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self._folder)

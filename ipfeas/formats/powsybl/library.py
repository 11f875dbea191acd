"""Calling pypowsybl: only if installed, with nothing on the terminal, and with its failures as InputError."""

import io
import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats import archives
from ipfeas.formats.powsybl.bundle import CGMES, UCTE, Bundle

NOT_INSTALLED = "CGMES, UCTE-DEF and XIIDM need pypowsybl, which is in the extra 'cgmes': pip install pypowsybl"
LONGEST_CAUSE = 300
_JAVA_CLASS = re.compile(r"(?:[a-z]\w*\.)+\w*(?:Exception|Error):? *")


@contextmanager
def running(failure: str) -> Iterator[None]:
    """Every use of pypowsybl stands in this block. `failure` opens the message if it gives up."""
    logger = logging.getLogger("powsybl")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            gave_up = _imported().PyPowsyblError
            try:
                yield
            except gave_up as error:
                cause = " ".join(_JAVA_CLASS.sub("", str(error).split("\n\tat ")[0]).split())[:LONGEST_CAUSE]
                raise InputError(f"{failure}: pypowsybl says: {cause or 'no reason'}") from None
    finally:
        logger.setLevel(level)


def _imported() -> Any:
    ours = "pypowsybl" not in sys.modules
    try:
        import pypowsybl
    except ImportError:
        raise InputError(NOT_INSTALLED) from None
    if ours:  # a verdict must not depend on ~/.itools, but a program that uses pypowsybl itself keeps its settings
        pypowsybl.set_config_read(False)
    return pypowsybl


def load(bundle: Bundle) -> Any:
    """pypowsybl's network. It tells formats by their file names, so it is given names of ours."""
    suffix = {CGMES: "xml", UCTE: "uct"}.get(bundle.format, "xiidm")
    names = [f"network_{number}" for number in range(len(bundle.files))] if bundle.format == CGMES else ["network"]
    archive = archives.packed(
        {f"{name}.{suffix}": file for name, file in zip(names, bundle.files.values(), strict=True)}
    )
    parameters = {"iidm.import.cgmes.post-processors": "cgmesGLImport"} if bundle.has("GL") else {}
    return _imported().network.load_from_binary_buffer(io.BytesIO(archive), parameters)


def switch(grid: Any, name: str, in_service: bool) -> None:
    """Connect or disconnect an element by its breakers, or else by any switch. The caller must see if that worked."""
    operate = grid.connect if in_service else grid.disconnect
    if not operate(name):
        operate(name, operate_disconnectors=True, operate_fictitious=True)


def export(grid: Any, format_name: str, parameters: dict[str, str]) -> dict[str, bytes]:
    return dict(archives.members(grid.save_to_binary_buffer(format_name, parameters).getvalue()))

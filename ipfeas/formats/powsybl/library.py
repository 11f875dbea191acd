"""Calling pypowsybl: only if installed, with nothing on the terminal, and with its failures as InputError."""

import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats import archives
from ipfeas.formats.powsybl.bundle import BIIDM, JIIDM, SUFFIXES, XIIDM, Bundle
from ipfeas.formats.powsybl.cgmes.imported import files_to_import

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
    suffix, files = SUFFIXES[bundle.format], {"network": bundle.content}
    if bundle.cim:
        given = files_to_import(bundle.files, bundle.profiles, bundle.cim)
        files = {f"network_{number}": file for number, file in enumerate(given)}
    archive = archives.packed({f"{name}.{suffix}": file for name, file in files.items()})
    with _without_java_warnings(bundle.format):
        return _imported().network.load_from_binary_buffer(io.BytesIO(archive))


def as_xiidm(bundle: Bundle) -> Bundle:
    """JIIDM and BIIDM hold the same as XIIDM, in whose text the reader looks things up."""
    if bundle.format not in (JIIDM, BIIDM):
        return bundle
    files = dict.fromkeys(bundle.files, load(bundle).save_to_string(XIIDM).encode())
    return replace(bundle, format=XIIDM, files=files, given_as=bundle.format)


@contextmanager
def _without_java_warnings(format_name: str) -> Iterator[None]:
    """For BIIDM, Java loads a library for Zstandard and warns of that on the process's own error stream."""
    if format_name != BIIDM:
        yield
        return
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def switch(grid: Any, name: str, in_service: bool) -> None:
    """Connect or disconnect an element by its breakers, or else by any switch. The caller must see if that worked."""
    operate = grid.connect if in_service else grid.disconnect
    if not operate(name):
        operate(name, operate_disconnectors=True, operate_fictitious=True)


def export(grid: Any, format_name: str, parameters: dict[str, str]) -> dict[str, bytes]:
    with _without_java_warnings(format_name):
        return dict(archives.members(grid.save_to_binary_buffer(format_name, parameters).getvalue()))

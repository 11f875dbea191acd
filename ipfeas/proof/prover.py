"""Look for a certificate of infeasibility. Only certificates that pass the checker leave this module."""

from typing import Literal

import numpy as np

from ipfeas.arrays import Floats
from ipfeas.network.model import Network
from ipfeas.proof import cheap
from ipfeas.proof.certificate import Certificate
from ipfeas.proof.checker import check

Effort = Literal["cheap", "cone", "semidefinite"]


def prove(network: Network, *, deadline: float, effort: Effort, hint: Floats | None = None) -> Certificate | None:
    """Run one stage until `deadline`, a reading of `time.monotonic`. `hint` is large at the buses in trouble."""
    with np.errstate(all="ignore"):
        if effort == "cheap":
            return next((found for found in cheap.candidates(network) if check(network, found).valid), None)
        from ipfeas.proof.stages import relaxed_proof  # a feasible case does not pay for importing Clarabel

        weights = np.zeros(len(network.buses)) if hint is None else np.nan_to_num(np.abs(hint))
        return relaxed_proof(network, weights, deadline, semidefinite=effort == "semidefinite")


def prove_load_limit(network: Network, *, deadline: float, feasible_scale: float) -> tuple[float, Certificate] | None:
    """A load scale, as low as can be found, and a certificate that holds for it and for every larger one."""
    from ipfeas.proof.load_limit import load_limit

    with np.errstate(all="ignore"):
        return load_limit(network, feasible_scale, deadline)

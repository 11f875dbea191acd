"""pypowsybl's load flow as the judge of our reading and writing."""

import numpy as np
import pypowsybl

from ipfeas.formats.reading import parse_case
from ipfeas.network.check import branch_flows, shortfall


class NoLoadFlowError(Exception):
    """pypowsybl's own load flow does not converge."""


def saved(grid, path):
    if path.suffix == ".zip":
        path.write_bytes(grid.save_to_binary_buffer("CGMES").getvalue())
    else:
        path.write_text(grid.save_to_string("XIIDM"))
    return path


def run_load_flow(grid, provider=(), **options):
    tight = {"newtonRaphsonConvEpsPerEq": "1e-10", "slackBusPMaxMismatch": "1e-6"} | dict(provider)
    start = pypowsybl.loadflow.VoltageInitMode.DC_VALUES
    parameters = pypowsybl.loadflow.Parameters(voltage_init_mode=start, provider_parameters=tight, **options)
    if any(result.status.name != "CONVERGED" for result in pypowsybl.loadflow.run_ac(grid, parameters)):
        raise NoLoadFlowError


def mismatch(network):
    point = network.stored_point
    return float(np.abs(shortfall(network, point, branch_flows(network, point))).max())


def mismatch_at_solved_state(grid):
    run_load_flow(grid)
    units = grid.get_generators().dropna(subset="p")
    grid.update_generators(units[[]].assign(target_p=-units.p))  # with the slack that it spread over them
    return mismatch(parse_case(grid.save_to_string().encode(), "solved").network)


def voltage_off_load_flow(result, path):
    """Write the result's case, solve that from its set-points alone, and give the largest gap in complex voltage."""
    result.write_case(path)
    grid = pypowsybl.network.load(path)
    run_load_flow(grid, use_reactive_limits=False, distributed_slack=False)
    ours = {bus["id"]: bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"])) for bus in result.to_dict()["buses"]}
    buses = grid.get_buses().join(grid.get_voltage_levels().nominal_v, on="voltage_level_id").loc[list(ours)]
    theirs = buses.v_mag / buses.nominal_v * np.exp(1j * np.radians(buses.v_angle))
    theirs, ours = theirs.to_numpy(complex), np.array(list(ours.values()))
    _, first, island = np.unique(buses.synchronous_component, return_index=True, return_inverse=True)
    return float(np.abs(theirs * np.exp(1j * np.angle(ours / theirs))[first][island] - ours).max())

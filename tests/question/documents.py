"""Small cases in our own format."""


def unit(bus, low, high, p_mw=0, **more):
    return {"bus": bus, "p_min_mw": low, "p_max_mw": high, "p_mw": p_mw, "q_min_mvar": -99, "q_max_mvar": 99} | more


def line(start, end, **more):
    return {"from": start, "to": end, "r_pu": 0.01, "x_pu": 0.1} | more


def on_p(first, second, **more):
    return {"generator": first, "output": "p", "other_generator": second, "other_output": "p"} | more


def document(buses, **tables):
    """The first bus is the reference."""
    rows = [{"id": bus, "vm_min_pu": 0.9, "vm_max_pu": 1.1, "reference": bus == buses[0]} for bus in buses]
    return {"format": "ipfeas.case/1", "buses": rows} | tables

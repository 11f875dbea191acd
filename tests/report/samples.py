"""A case whose every name is hostile to a page and to a terminal."""

MARKUP = '<img src=x onerror="document.title=1"></title></svg></script><b>&amp;{{ 7*7 }}$\\frac$[red]:smile:'
CONTROLS = "\x1b[2J\x07\r\n\u202e"


def chain(name=MARKUP, rating=100.0, buses=3):
    """A generator at bus 1, and a load of 50 MW at the far end."""
    band = {"vm_min_pu": 0.9, "vm_max_pu": 1.1}
    line = {"r_pu": 0.001, "x_pu": 0.01, "rating_mva": rating}
    return {
        "format": "ipfeas.case/1",
        "name": name,
        "notes": [name],
        "base_mva": 100,
        "buses": [{"id": n, "name": name, "reference": n == 1, **band} for n in range(1, buses + 1)],
        "loads": [{"id": 1, "bus": buses, "name": name, "p_mw": 50, "q_mvar": 0}],
        "generators": [{"id": 1, "bus": 1, "name": name, "p_min_mw": 0, "p_max_mw": 200}],
        "branches": [{"id": n, "name": name, "from": n, "to": n + 1, **line} for n in range(1, buses)],
    }

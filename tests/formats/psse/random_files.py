"""Random RAW files, and how far our power flow of one is from pypowsybl's.

They keep to what pypowsybl reads as PSS/E does: constant-power loads, and switched shunts that stand on a step.
"""

import random
from pathlib import Path

import numpy as np

import ipfeas
from tests.formats.psse.files import NINE_RATES, raw

VERSIONS = (32, 33, 35)


class _Maker:
    def __init__(self, seed: int) -> None:
        self.rng, self.version = random.Random(seed), VERSIONS[seed % len(VERSIONS)]
        self.kv = {bus: self.rng.choice((110.0, 110.0, 220.0, 20.0)) for bus in range(1, self.rng.randint(5, 12))}

    def between(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), 5)

    def in_35(self, fields: str) -> str:
        return fields * (self.version == 35)

    def line(self, ends: list[int], circuit: int, status: int) -> str:
        series = f"{self.between(0, 0.02)},{self.between(0.02, 0.08)},{self.between(0, 0.05)}"
        shunts = ",".join(str(self.between(0, 0.01) * self.rng.randint(0, 1)) for _ in range(4))
        name = self.in_35("'L',")
        return f"{ends[0]},{ends[1]},'{circuit}',{series},{name}0,0,0{self.in_35(NINE_RATES)},{shunts},{status},1,0,1,1"

    def transformer(self, ends: list[int], circuit: int, status: int) -> str:
        cw, cz, cm, three = self.rng.randint(1, 3), self.rng.randint(1, 3), self.rng.randint(1, 2), len(ends) == 3
        magnetising = f"{self.between(0, 0.001)},{-self.between(0, 0.005)}" if cm == 1 else "30000,0.004"
        if status == 4:  # with winding 1 open we open its magnetising too, and pypowsybl feeds it from the star point
            magnetising = "0,0"
        pairs, windings = [], []
        for _ in range(3 if three else 1):
            size, r = self.rng.choice((80, 100, 120)), self.between(0.001, 0.004)
            pairs.append(f"{r * 1e6 * size if cz == 3 else r},{self.between(0.09, 0.11)},{size}")
        for place, bus in enumerate(ends):
            nominal = self.kv[bus] * self.rng.choice((1, 1.05)) if cw == 3 else self.kv[bus]
            ratio = self.between(0.97, 1.03) * {1: 1, 2: self.kv[bus], 3: self.kv[bus] / nominal}[cw]
            angle = self.between(-3, 3) * self.rng.randint(0, 1)
            rest = f",{angle},0,0,0{self.in_35(NINE_RATES)},0,0{self.in_35(',0')},1.1,0.9,1.1,0.9,33,0,0,0,0"
            windings.append(f"{ratio},{nominal}" + rest * (three or not place))
        buses = ",".join(map(str, [*ends, 0][:3]))
        first = f"{buses},'{circuit}',{cw},{cz},{cm},{magnetising},2,'T',{status},1,1"
        return "\n".join([first, ",".join(pairs) + ",1,0" * three, *windings])

    def machine(self, bus: int, held: int, status: int = 1) -> str:
        control = f"{self.between(0.99, 1.03)},{held}{self.in_35(',0')}"
        rest = f"100,0,1,0,0,1,{status},100,999,0{self.in_35(',0')},1,1"
        return f"{bus},'1',{self.between(0, 20)},0,999,-999,{control},{rest}"

    def switched_shunt(self, bus: int) -> str:
        own, state = self.in_35("'1',"), self.rng.choice((0, 3, 6))
        return f"{bus},{own}1,0,1,1.1,0.9,0{self.in_35(',0')},100,' ',{state},{self.in_35('1,')}2,3"

    def text(self) -> str:
        rng, buses = self.rng, list(self.kv)
        parents = {bus: rng.randrange(1, bus) for bus in buses[1:]}
        links = [(rng.sample(pair, 2), 1) for pair in parents.items()]
        links += [(rng.sample(buses, 2), rng.randint(0, 1)) for _ in range(3)]
        links += [(rng.sample(buses, 3), rng.randint(0, 4))]
        lines, transformers = [], []
        for circuit, (ends, status) in enumerate(links, 1):
            if len(ends) == 2 and self.kv[ends[0]] == self.kv[ends[1]]:
                lines.append(self.line(ends, circuit, status))
            else:
                transformers.append(self.transformer(ends, circuit, status))
        remote, spare = rng.sample(buses[1:], 2)
        held = parents[remote] if parents[remote] not in (1, spare) else 0
        kinds = {1: 3, remote: 2, spare: 2}
        return raw(
            self.version,
            bus="\n".join(f"{bus},'B{bus}',{kv},{kinds.get(bus, 1)},1,1,1,1.0,0.0" for bus, kv in self.kv.items()),
            load="\n".join(
                f"{bus},'1',{int(rng.random() < 0.8)},1,1,{self.between(0, 15)},{self.between(-2, 6)},0,0,0,0,1,1"
                for bus in buses
            ),
            shunt=f"{rng.choice(buses)},'1',1,{self.between(0, 1)},{self.between(-5, 5)}",
            gen="\n".join([self.machine(1, 0), self.machine(remote, held), self.machine(spare, 0, rng.randint(0, 1))]),
            branch="\n".join(lines),
            trafo="\n".join(transformers),
            swshunt=self.switched_shunt(rng.choice(buses)),
        )


def voltage_gap(seed: int, folder: Path) -> float:
    """The largest distance between the two complex voltages of a bus, per unit. Infinite if either has no solution."""
    import pypowsybl

    (path := folder / f"random_{seed}.raw").write_text(_Maker(seed).text())
    ours, network = ipfeas.powerflow(path, remedy=False), pypowsybl.network.load(str(path))
    settings = pypowsybl.loadflow.Parameters(
        distributed_slack=False, use_reactive_limits=False, provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-9"}
    )
    if pypowsybl.loadflow.run_ac(network, settings)[0].status.name != "CONVERGED" or ours.status == "unresolved":
        return np.inf
    buses = network.get_bus_breaker_view_buses()
    per_unit = buses.v_mag / network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    theirs = per_unit * np.exp(1j * np.radians(buses.v_angle - buses.v_angle["B1"]))
    own = (bus for bus in ours.buses if isinstance(bus["id"], int))
    return float(
        np.max([abs(bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"])) - theirs[f"B{bus['id']}"]) for bus in own])
    )

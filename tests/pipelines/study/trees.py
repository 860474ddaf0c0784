"""Random simulated districts: a branched network with its return beside it, of which one branch was tested."""

import numpy as np

from tests.pipelines.study.district import BLOCK, ring, section

BRICK = {"thickness_m": 0.38, "conductivity_w_mk": 0.7, "density_kg_m3": 1800, "heat_capacity_j_kgk": 880}
BURIED = {
    "laying": "buried",
    "inner_diameter_m": 0.207,
    "outer_diameter_m": 0.219,
    "insulation": [{"thickness_m": 0.04, "conductivity_w_mk": 0.08}],
    "depth_m": 1.2,
    "soil_conductivity_w_mk": 1.6,
    "spacing_m": 0.45,
}


def random_district(seed, nodes=6, hours=48):
    """The arguments of `write_study`. Many of its schedules are too cool, and many plants too small."""
    random = np.random.default_rng(seed)
    campaign = ring()
    campaign["pipe"] = {"dn200": BURIED}
    campaign["section"] = []
    names = ["source", "end", *(f"N{node}" for node in range(nodes - 1))]
    for node, name in enumerate(names[1:], 1):
        parent, length_m = names[random.integers(node)], 3000 if node == 1 else int(10 ** random.uniform(1, 3.5))
        campaign["section"] += [
            section(f"S{node}", parent, name, length_m=length_m, beside=f"R{node}"),
            section(f"R{node}", f"{name} back", f"{parent} back", "return", length_m),
        ]
    del campaign["section"][0]["beside"]  # so that its ratio to the model is known, and stands in for the others
    campaign["logger"], campaign["meter"][0]["section"] = campaign["logger"][:2], "S1"

    def building(number):
        size = 10 ** random.uniform(-2.5, 0)
        sizes = {"envelope_m2": {"brick": 20_000 * size}, "window_area_m2": 5000 * size, "gains_kw": 200 * size}
        uses = {"hot_water_kw": random.choice([0, 50, 600]) * size, "indoor_c": random.uniform(16, 24)}
        return_c = random.uniform(28, 70)
        radiators = {"supply_c": return_c + random.uniform(5, 30), "return_c": return_c}
        node = "end" if number == 0 else str(random.choice(names))
        place = {"id": f"B{number}", "node": node, "return_node": f"{node} back"}
        return {**BLOCK, **place, **sizes, **uses, "radiators": radiators}

    def schedule(name):
        return {"id": name, "outdoor_c": [-20, 10], "supply_c": [random.uniform(60, 150), random.uniform(45, 80)]}

    booster = {"fuel": "electricity", "efficiency_pct": 99}
    boiler = {"fuel": "gas", "efficiency_pct": [85, 92]}
    return {
        "campaign": campaign,
        "outdoor_c": np.round(random.uniform(-5, 8) + 22 * np.sin(np.arange(hours) / 7.3), 1),
        "network": {"most_cooling_k": random.choice([1.0, 5.0, 20.0])},
        "hot_water": {
            "exchanger": str(random.choice(["plate", "shell_and_tube"])),
            "profile": random.integers(0, 9, 24).tolist(),
        },
        "construction": {"brick": {"layers": [BRICK]}},
        "building": list(map(building, range(2 * nodes))),
        "base": {"fuel": "gas", "least_mw": 0.5, "most_mw": 1.5, "efficiency_pct": 85, "power_to_heat": 0.4},
        "boiler": [
            {**boiler, "id": f"K{n}", "load_mw": [0.3 * mw, mw]} for n, mw in enumerate(random.uniform(1, 4, 3))
        ],
        "schedule": [schedule("plain"), {**schedule("capped"), "cap_c": random.uniform(50, 90), "booster": booster}],
    }

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from thermo_core.dispatch import Boiler, Dispatch, LoadError
from thermo_core.plant import BaseUnit, run_plant


def random_boiler(random):
    """Efficiency jumps about, so the fuel curve is neither convex nor concave; ranges may be narrow or one load."""
    most_w = random.uniform(1e6, 10e6)
    loads_w = np.unique([*random.uniform(random.uniform(0.1, 0.95) * most_w, most_w, random.integers(0, 6)), most_w])
    return Boiler(loads_w, random.uniform(0.7, 0.96, len(loads_w)))


def fuel_w(boiler, load_w):
    """Infinite where the boiler cannot run."""
    inputs_w = np.divide(boiler.loads_w, boiler.efficiencies)
    inside = (load_w >= boiler.loads_w[0] - 1e-3) & (load_w <= boiler.loads_w[-1] + 1e-3)
    return np.where(np.abs(load_w) < 1e-3, 0, np.where(inside, np.interp(load_w, boiler.loads_w, inputs_w), np.inf))


def brute_force_w(boilers, load_w):
    """Every boiler in turn takes what is left by every combination of the others on a grid."""
    least_w = np.inf
    for free in boilers:
        total_w, burnt_w = np.zeros(1), np.zeros(1)
        for other in (boiler for boiler in boilers if boiler is not free):
            grid_w = np.unique([0, *other.loads_w, *np.linspace(other.loads_w[0], other.loads_w[-1], 9)])
            total_w, burnt_w = np.add.outer(total_w, grid_w), np.add.outer(burnt_w, fuel_w(other, grid_w))
        least_w = min(least_w, (burnt_w + fuel_w(free, load_w - total_w)).min())
    return least_w


@pytest.mark.parametrize("seed", range(40))
def test_never_worse_than_brute_force(seed):
    random = np.random.default_rng(seed)
    boilers = [random_boiler(random) for _ in range(random.integers(1, 5))]
    plant = Dispatch(boilers)
    for load_w in [*random.uniform(0, 1.05 * plant.ranges_w[-1, 1], 15), *plant.ranges_w.ravel()]:
        if np.isinf(best_w := brute_force_w(boilers, load_w)):
            with pytest.raises(LoadError):
                plant.share(load_w)
            continue
        sharing = plant.share(load_w)
        assert sharing.load_w.sum() == pytest.approx(load_w, abs=1e-3)
        assert sharing.fuel_w == pytest.approx(np.array(list(map(fuel_w, boilers, sharing.load_w))))
        assert sharing.fuel_w.sum() <= best_w * (1 + 1e-9)


def test_a_large_plant_matches_integer_programming():
    random = np.random.default_rng(7)
    boilers = [Boiler(np.linspace(0.3, 1, 4) * size, random.uniform(0.8, 0.95, 4)) for size in random.uniform(2, 20, 9)]
    loads = np.array([boiler.loads_w for boiler in boilers])
    fuels = loads / np.array([boiler.efficiencies for boiler in boilers])
    heat, fuel = (np.append(values[:, :-1], np.diff(values)) for values in (loads, fuels))
    # For each stretch of each curve: whether it is chosen, and how far along it the boiler is.
    along_chosen = LinearConstraint(np.hstack([-np.eye(27), np.eye(27)]), ub=0)
    one_a_boiler = LinearConstraint(np.hstack([np.kron(np.eye(9), np.ones(3)), np.zeros((9, 27))]), ub=1)
    plant = Dispatch(boilers)
    for load in (11.0, 47.0, 90.0):
        rules = [along_chosen, one_a_boiler, LinearConstraint(heat, load, load)]
        best = milp(fuel, constraints=rules, integrality=np.repeat([1, 0], 27), options={"mip_rel_gap": 0})
        assert plant.share(load).fuel_w.sum() == pytest.approx(best.fun, rel=1e-6)


@pytest.mark.parametrize("load_w", [1e6, 3.5e6, 7e6, -1, np.nan])
def test_refusal_names_the_loads_that_can_be_held(load_w):
    with pytest.raises(LoadError, match="0, 2,000,000 to 3,000,000, 4,000,000 to 6,000,000"):
        Dispatch([Boiler([2e6, 3e6], [0.9, 0.9])] * 2).share([2e6, load_w])


def test_efficiency_in_per_cent_is_refused():
    with pytest.raises(ValueError, match="fractions"):
        Boiler([1, 2], [90, 92])


def test_a_load_in_a_gap_is_met_by_cycling():
    plant = run_plant([1e6, 2.5e6, 3.5e6], Dispatch([Boiler([2e6, 3e6], [0.8, 0.9])] * 2))
    assert plant.cycling.tolist() == [True, False, True]
    assert plant.boiler_w.sum(axis=0) == pytest.approx([1e6, 2.5e6, 3.5e6])
    assert plant.boiler_fuel_w.sum(axis=0)[[0, 2]] == pytest.approx([1e6 / 0.8, (3e6 / 0.9 + 4e6 / 0.8) / 2])


def test_cogeneration_alone_burns_for_its_electricity_too():
    plant = run_plant([1e6, 4e6, 9e6], Dispatch([]), BaseUnit(2e6, 6e6, 0.8, power_to_heat=0.6))
    assert plant.electricity_w == pytest.approx([0, 2.4e6, 3.6e6])
    assert plant.base_fuel_w == pytest.approx([0, 8e6, 12e6])
    assert plant.shortfall_w == pytest.approx([1e6, 0, 3e6])

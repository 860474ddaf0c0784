import itertools

import numpy as np
import pandas as pd
import pytest

from thermo_core.boiling import boiling_groups, fit_boiling

TRUE = {"n1": 0.55, "n2": 0.35, "n3": 0.06, "n4": -0.08}
FLUXES_W_M2 = np.geomspace(1e4, 3e5, 6)


def true_alpha(*inputs):
    groups = boiling_groups(*inputs)
    powers = [group**power for group, power in zip(groups, TRUE.values(), strict=False)]
    return 1.8 * np.prod(powers, axis=0) * groups.alpha_per_nusselt_w_m2k


def made(pressures_mpa, gaps_m, seed=0):
    rows = list(itertools.product(pressures_mpa, gaps_m, FLUXES_W_M2))
    table = pd.DataFrame(rows, columns=["pressure_mpa", "gap_m", "heat_flux_w_m2"])
    noise = np.random.default_rng(seed).lognormal(0, 0.05, len(table))
    return table.assign(alpha_w_m2k=true_alpha(*table.to_numpy().T) * noise)


def test_groups_agree_with_published_steam_tables_at_100_c():
    liquid, vapour, latent, capacity, viscosity, tension = 958.35, 0.5982, 2256.4e3, 4216, 2.817e-4, 0.05891
    speed = 1e5 / (latent * vapour)
    weber = 9.81 * vapour * speed**2 * 0.064 * (tension / liquid) ** 0.5 / tension
    by_hand = [speed * 0.002 * liquid / viscosity, 1.75, weber, np.exp(latent * vapour / capacity / liquid), 339]
    assert list(boiling_groups(0.10142, 0.002, 1e5)) == pytest.approx(by_hand, rel=3e-3)


def test_known_exponents_are_recovered_and_the_intervals_cover():
    fits = [fit_boiling(made([0.02, 0.1, 0.4, 1.5], [5e-4, 1e-3, 3e-3], seed)) for seed in range(100)]
    assert not any(fit.not_separable for fit in fits)
    for name, truth in {**TRUE, "c": 1.8}.items():
        value, low, high = np.array([fit.exponents.get(name, fit.c) for fit in fits]).T
        assert value.mean() == pytest.approx(truth, rel=0.02, abs=0.01)
        assert 0.88 <= ((low < truth) & (truth < high)).mean() < 1
    predicted = fits[0].predict([0.2, 3.0], 0.002, 5e4)
    assert predicted.alpha_w_m2k[0] == pytest.approx(true_alpha(0.2, 0.002, 5e4), rel=0.03)
    assert predicted.extrapolated.tolist() == [False, True]


def test_one_pressure_and_gap_separate_nothing_but_still_predict_there():
    fit = fit_boiling(made([0.1], [1e-3]))
    assert fit.not_separable == ("n1", "n2", "n3", "n4")
    assert np.isnan([fit.c, *fit.exponents.values()]).all()
    assert fit.flux_exponent.low < 0.67 < fit.flux_exponent.high
    assert fit.predict(0.1, 1e-3, 7e4).alpha_w_m2k == pytest.approx(true_alpha(0.1, 1e-3, 7e4), rel=0.05)
    with pytest.raises(ValueError, match="do not separate n1, n2, n3, n4"):
        fit.predict(0.1, 2e-3, 7e4)


@pytest.mark.parametrize(
    ("pressures_mpa", "gaps_m", "expected"),
    [
        ([0.1], [5e-4, 2e-3], ("n2", "n4")),
        ([0.1, 0.5], [5e-4, 2e-3], ("n2", "n4")),
        ([0.0995, 0.1, 0.1003, 0.101, 0.102], [1e-3], ("n1", "n2", "n3", "n4")),
    ],
)
def test_partial_designs_and_a_wandering_pressure(pressures_mpa, gaps_m, expected):
    assert fit_boiling(made(pressures_mpa, gaps_m)).not_separable == expected


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.drop(columns="gap_m"), "lacks gap_m"),
        (lambda table: table.assign(alpha_w_m2k=[1, np.nan, 1, 1, 1, 1]), "number 2 is nan"),
        (lambda table: table.assign(pressure_mpa=101_325), "0.001 to 16 MPa"),
        (lambda table: table.head(2), "too few"),
    ],
)
def test_bad_tables_are_refused(spoil, cause):
    with pytest.raises(ValueError, match=cause):
        fit_boiling(spoil(made([0.1], [1e-3])))

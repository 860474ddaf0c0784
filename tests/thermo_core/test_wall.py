import numpy as np
import pytest
from scipy.optimize import brentq

from thermo_core.wall import ADIABATIC, Face, Layer, first_face_flux_w_m2, solve_wall

DAY_S = 86_400


def slab(cells, steps, growth=1.0):
    """Bi = 1, Fo = 0.5: the excess left at the adiabatic side and at the surface."""
    layer = Layer(0.1, 2.0, 2000, 1000, cells, growth)
    return solve_wall([layer], ADIABATIC, Face(20, 0), [0, 5000], 1.0, steps).temperature_c[-1, [0, -1]]


def exact_slab():
    roots = np.array([brentq(lambda m: m * np.tan(m) - 1, k * np.pi, k * np.pi + 1.5) for k in range(8)])
    terms = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots)) * np.exp(-0.5 * roots**2)
    return np.array([terms.sum(), terms @ np.cos(roots)])


def lining(cells=8):
    return [
        Layer(0.05, lambda t, x: 0.8 + 0.002 * t + 4 * x, 1900, lambda t, x: 800 + 0.9 * t, cells, 1.0),
        Layer(0.03, lambda t, x: 0.1 + 3e-7 * t**2, lambda t, x: 300 + 2000 * x, 900, cells // 2),
    ]


@pytest.mark.parametrize("growth", [1.0, 0.93])
def test_slab_meets_the_computed_series_solution(growth):
    assert exact_slab() == pytest.approx([0.77253, 0.50452], abs=1e-5)
    assert slab(20, 40, growth) == pytest.approx([0.77253, 0.50452], rel=1e-3)


def test_second_order_in_space_and_in_time():
    in_space = [np.abs(slab(cells, 200) - exact_slab()).max() for cells in (4, 8, 16)]
    in_time = [np.abs(slab(800, steps) - exact_slab()).max() for steps in (8, 16, 32)]
    assert -np.diff(np.log2([in_space, in_time])) == pytest.approx(2, abs=0.15)


def test_second_order_with_varying_properties_and_unequal_layers():
    def heat(level):
        return solve_wall(lining(4 * level), Face(40, [20, 600]), Face(10, 20), [0, 3600], 20, 4 * level).heat_j_m2[-1]

    coarse, middle, fine = (heat(level)[0] for level in (2, 4, 8))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("last", [ADIABATIC, Face(10, 20)])
def test_heat_through_the_faces_is_the_heat_stored(last):
    time_s = np.array([0, 60, 600, 2000, 7200, 9000])
    wall = solve_wall(lining(), Face(40, [20, 700, 800, 300, 500, 100]), last, time_s, 20)
    first_c, second_c, depth_m = wall.temperature_c[-1, 1:9], wall.temperature_c[-1, 10:14], wall.depth_m[10:14]
    stored = (0.05 / 8 * 1900 * (800 * (first_c - 20) + 0.45 * (first_c**2 - 400))).sum()
    stored += (0.03 / 4 * (300 + 2000 * depth_m) * 900 * (second_c - 20)).sum()
    assert wall.heat_j_m2[-1].sum() == pytest.approx(stored, rel=1e-9)


@pytest.mark.parametrize("initial_c", [None, 20])
def test_steady_profile_for_a_conductivity_linear_in_temperature(initial_c):
    layer = Layer(0.2, lambda t, x: 0.5 * (1 + 0.004 * t), 1000, 1000, cells=7, growth=1.3)
    wall = solve_wall([layer], Face(1e9, 500), Face(1e9, 20), [0, 1e7], initial_c, substeps=20)
    kirchhoff = np.interp(wall.depth_m, [0, 0.2], [500 + 0.002 * 500**2, 20 + 0.002 * 20**2])
    assert wall.temperature_c[-1] == pytest.approx((np.sqrt(1 + 0.008 * kirchhoff) - 1) / 0.004, abs=1e-4)


def test_conductivity_that_varies_with_depth():
    wall = solve_wall([Layer(1, lambda t, x: 1 + x, 1, 1, cells=50)], Face(5, 100), Face(2, 0), [0])
    assert wall.flux_w_m2[0] == pytest.approx(np.array([1, -1]) * 100 / (0.2 + np.log(2) + 0.5), rel=1e-4)


def test_brick_wall_passes_the_computed_daily_wave():
    time_s = np.arange(0, 10 * DAY_S, 900)
    outside = Face(23, np.cos(2 * np.pi * time_s / DAY_S))
    gain_w_m2 = -solve_wall([Layer(0.38, 0.7, 1800, 880, 40)], Face(8.7, 0), outside, time_s).flux_w_m2[-96:, 0]
    wave = np.fft.rfft(gain_w_m2)[1] / 48
    assert abs(wave) == pytest.approx(0.2333, rel=0.01)
    assert -np.angle(wave) % (2 * np.pi) * 12 / np.pi == pytest.approx(12.51, abs=10 / 60)


def test_the_convolution_is_the_stepped_solution():
    layers = [Layer(0.3, 1.5, 2300, 900, 9), Layer(0.1, 0.04, 30, 1400, 4)]
    inside, outside = Face(8.7, 20), Face(23, np.random.default_rng(1).normal(0, 8, 150))
    stepped = solve_wall(layers, inside, outside, 3600 * np.arange(150), substeps=2).flux_w_m2[:, 0]
    assert first_face_flux_w_m2(layers, inside, outside, 3600, 2) == pytest.approx(stepped, abs=1e-9)


def test_a_peak_in_heat_capacity_is_passed_with_its_heat():
    layer = Layer(0.02, 0.5, 900, lambda t, x: 2000 + 20_000 * np.exp(-(((t - 30) / 2) ** 2)), cells=4)
    wall = solve_wall([layer], Face(50, 60), ADIABATIC, [0, 80_000], 10, substeps=8)
    assert wall.heat_j_m2[-1, 0] == pytest.approx(18 * (2000 * 50 + 40_000 * np.sqrt(np.pi)), rel=1e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Layer(0, 1, 1, 1), "thickness_m"),
        (lambda: Face(-1, 0), "film"),
        (lambda: solve_wall([], ADIABATIC, ADIABATIC, [0], 0), "one layer"),
        (lambda: solve_wall([Layer(1, 1, 1, 1)], ADIABATIC, ADIABATIC, [0]), "initial_c"),
        (lambda: solve_wall([Layer(1, 1, 1, 1)], ADIABATIC, ADIABATIC, [1, 0], 0), "must rise"),
        (lambda: solve_wall([Layer(1, lambda t, x: 1 - t, 1, 1)], Face(1, 5), ADIABATIC, [0]), "above zero"),
    ],
)
def test_nonsense_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()

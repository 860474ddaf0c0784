import numpy as np
import pytest

from thermo_core.building import Building, Construction, heat_demand_w
from thermo_core.wall import Layer

BRICK = Construction((Layer(0.38, 0.7, 1800, 880, cells=40),))


def test_steady_demand_adds_air_windows_walls_and_gains():
    house = Building(((BRICK, 200),), 900, 0.5, 30, 2.5, indoor_c=18, gains_w=1000)
    by_hand_w = (900 * 1206 * 0.5 / 3600 + 75 + 200 * 1.4260) * 28 - 1000
    assert heat_demand_w([house], np.full(50, -10.0)) == pytest.approx(by_hand_w, rel=1e-4)


def test_hourly_demand_has_the_computed_daily_wave_of_brick():
    outdoor_c = np.cos(2 * np.pi * np.arange(480) / 24)
    wall_w, window_w = heat_demand_w([Building(((BRICK, 1),), 0, 0, 0, 0), Building((), 0, 0, 1, 2)], outdoor_c)
    wave = np.fft.rfft(-wall_w[-24:])[1] / 12
    assert abs(wave) == pytest.approx(0.2333, rel=0.01)
    assert -np.angle(wave) % (2 * np.pi) * 12 / np.pi == pytest.approx(12.51, abs=10 / 60)
    assert window_w == pytest.approx(2 * (20 - outdoor_c))


def test_properties_given_as_functions_give_the_same_demand():
    outdoor_c = np.linspace(5, -15, 12)
    plain, varying = (Construction((Layer(0.1, value, 1800, 880, 5),)) for value in (0.7, lambda t, x: 0.7 + 0 * t))
    first_w, second_w = heat_demand_w([Building(((wall, 1),), 0, 0, 0, 0) for wall in (plain, varying)], outdoor_c)
    assert second_w == pytest.approx(first_w)

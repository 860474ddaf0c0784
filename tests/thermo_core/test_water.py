import pytest
from pytest import approx

from thermo_core import water


@pytest.mark.parametrize(
    ("kelvin", "volume_m3_kg", "enthalpy_kj_kg", "heat_capacity_kj_kgk"),
    [(300, 0.100215168e-2, 115.331273, 4.17301218), (500, 0.120241800e-2, 975.542239, 4.65580682)],
)
def test_published_check_values_of_if97_at_3_mpa(kelvin, volume_m3_kg, enthalpy_kj_kg, heat_capacity_kj_kgk):
    celsius = kelvin - 273.15
    assert water.density_kg_m3(celsius, 3.0) == approx(1 / volume_m3_kg, rel=1e-4)
    assert water.enthalpy_j_kg(celsius, 3.0) == approx(1000 * enthalpy_kj_kg, rel=1e-4)
    assert water.heat_capacity_j_kgk(celsius, 3.0) == approx(1000 * heat_capacity_kj_kgk, rel=1e-4)


def test_computed_enthalpy_drop_of_the_brest_ring():
    assert water.enthalpy_j_kg(72.0, 0.4) - water.enthalpy_j_kg(60.1, 0.4) == approx(49_804, abs=1)


def test_published_transport_properties_at_20_c():
    assert water.viscosity_pa_s(20.0, 0.101325) == approx(1.0016e-3, rel=1e-3)
    assert water.conductivity_w_mk(20.0, 0.101325) == approx(0.598, rel=5e-3)


def test_water_above_its_boiling_point_stays_liquid():
    assert water.density_kg_m3(150.0, 0.1) == approx(917.0, rel=1e-3)  # published, saturated

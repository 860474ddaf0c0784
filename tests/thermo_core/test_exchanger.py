import numpy as np
import pytest

from thermo_core.exchanger import EXPONENTS, Exchanger


@pytest.mark.parametrize(
    ("kind", "computed_c"), [("plate", [30, 16.499, 11.129, 8.445]), ("shell_and_tube", [30, 20.020, 15.358, 12.556])]
)
def test_outlet_and_flow_along_the_schedule(kind, computed_c):
    exchanger, inlet_c = Exchanger(kind, 1e6), np.array([70, 90, 110, 130])
    assert exchanger.outlet_c(inlet_c) == pytest.approx(computed_c, abs=0.001)
    assert exchanger.flow_kg_s(inlet_c) == pytest.approx(1e6 / 4187 / (inlet_c - computed_c), rel=1e-4)


@pytest.mark.parametrize("kind", EXPONENTS)
@pytest.mark.parametrize(("inlet_c", "share"), [(65, 1.0), (80, 0.3), (120, 1.4)])
def test_phi_gives_the_duty_by_the_effectiveness_method(kind, inlet_c, share):
    exchanger = Exchanger(kind, 4e5)
    flows_kg_s = np.array([exchanger.flow_kg_s(inlet_c, share), share * 4e5 / (4187 * 55)])
    least, most = np.sort(flows_kg_s) * 4187
    fading = np.exp(-1e3 * exchanger.phi * flows_kg_s.prod() ** EXPONENTS[kind] / least * (1 - least / most))
    assert (1 - fading) / (1 - least / most * fading) * least * (inlet_c - 5) == pytest.approx(share * 4e5)


def test_least_inlet_takes_the_given_flow():
    exchanger = Exchanger("plate", 1e5)
    assert exchanger.least_inlet_c(1.0) == pytest.approx(70)
    assert exchanger.flow_kg_s(exchanger.least_inlet_c(1.5, 0.9), 0.9) == pytest.approx(1.5 * 1e5 / (4187 * 40))


def test_water_no_hotter_than_the_tap_gives_no_answer():
    assert np.isnan(Exchanger("plate", 1e5).flow_kg_s([50, 60])).all()
    with pytest.raises(ValueError, match="hot_c < supply_c"):
        Exchanger("plate", 1e5, supply_c=55)

"""The buildings of a study, and how they are heated."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import Name, Number, Settings

AirC = Annotated[Number, Field(ge=-70, le=60)]
CircuitC = Annotated[Number, Field(ge=10, le=150)]
Size = Annotated[Number, Field(ge=0, le=1e8)]
Film = Annotated[Number, Field(ge=1, le=1000)]


class Layer(Settings):
    thickness_m: Annotated[Number, Field(ge=0.0001, le=3)]
    conductivity_w_mk: Annotated[Number, Field(ge=0.001, le=500)]
    density_kg_m3: Annotated[Number, Field(ge=1, le=25000)]
    heat_capacity_j_kgk: Annotated[Number, Field(ge=100, le=5000)]


class Construction(Settings):
    layers: tuple[Layer, ...]
    inside_w_m2k: Film = 8.7
    outside_w_m2k: Film = 23.0

    @model_validator(mode="after")
    def _has_layers(self) -> Self:
        if not 1 <= len(self.layers) <= 12:
            raise ValueError("give from 1 to 12 layers, from the inside outwards")
        return self


class Radiators(Settings):
    supply_c: CircuitC
    return_c: CircuitC

    @model_validator(mode="after")
    def _cools(self) -> Self:
        if not self.supply_c >= self.return_c + 1:
            raise ValueError("supply_c must be at least 1 K above return_c. Correct one of them")
        return self


class Heating(Settings):
    design_outdoor_c: Annotated[Number, Field(ge=-70, le=9)]
    radiators: Radiators
    radiator_exponent: Annotated[Number, Field(ge=1, le=1.6)] = 1.3
    off_above_c: AirC | None = None
    """Heating is off while the mean outdoor temperature of the last three days is above this."""


class HotWater(Settings):
    exchanger: Literal["plate", "shell_and_tube"] = "plate"
    supply_c: CircuitC = 70.0
    return_c: CircuitC = 30.0
    cold_c: Annotated[Number, Field(ge=0, le=40)] = 5.0
    hot_c: Annotated[Number, Field(ge=30, le=95)] = 60.0
    most_flow_pct: Annotated[Number, Field(ge=100, le=1000)] = 200.0
    profile: tuple[Annotated[Number, Field(ge=0, le=1e9)], ...] = (1.0,) * 24

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.cold_c < self.hot_c < self.supply_c and self.cold_c < self.return_c < self.supply_c):
            raise ValueError("hot_c and return_c must both lie between cold_c and supply_c. Correct the design point")
        if len(self.profile) != 24 or not any(self.profile):
            raise ValueError("profile needs 24 weights, one for each hour from midnight on, and not all zero")
        return self


class Building(Settings):
    """Sizes and loads are those of one building, of which there are `count`."""

    id: Name
    count: Annotated[int, Field(strict=True, ge=1, le=100_000)] = 1
    node: Name | None = None
    return_node: Name | None = None
    envelope_m2: dict[str, Size]
    volume_m3: Size
    air_changes_per_h: Annotated[Number, Field(ge=0, le=50)]
    window_area_m2: Size
    window_u_w_m2k: Annotated[Number, Field(ge=0, le=10)]
    indoor_c: Annotated[Number, Field(ge=10, le=35)] = 20.0
    gains_kw: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    hot_water_kw: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    radiators: Radiators | None = None

"""`study.toml`: a measured network, its consumers and source, and the supply schedules to compare."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.base import Moment, Name, Number, Settings, ZoneName
from schemas.sensors import DateOrder, Position, TemperatureUnit
from schemas.study_consumers import AirC, Building, Construction, Heating, HotWater
from schemas.study_source import BaseUnit, Boiler, Booster, Electricity, Fuel, check_curve

OUTDOOR = "outdoor"
Surroundings = float | list[float] | Literal["outdoor"]
SupplyC = Annotated[Number, Field(ge=30, le=200)]
FilePath = Annotated[str, Field(min_length=1, max_length=4000)]


def _surroundings(value: Any) -> Any:
    for given in value.values() if isinstance(value, dict) else [value]:
        numbers = given if isinstance(given, list) and len(given) == 12 else [given]
        if given != OUTDOOR and not all(type(number) in (int, float) and -70 <= number <= 70 for number in numbers):
            raise ValueError(
                f"{repr(given)[:80]} does not fit. It must be a temperature from -70 to 70 °C, twelve of them from "
                f'January on, "{OUTDOOR}", or a table of these by the campaign\'s ambient ids'
            )
    return value


class Network(Settings):
    campaign: FilePath | None = None
    report: FilePath | None = None
    ambient_c: Annotated[Surroundings | dict[str, Surroundings], BeforeValidator(_surroundings)]
    untested_ratio: tuple[Annotated[Number, Field(ge=0, le=50)], ...] | None = None
    """The 95 % range of true over design loss, for sections of which the test says nothing."""
    supply_only: Annotated[bool, Field(strict=True)] = False
    velocity_limit_m_s: Annotated[Number, Field(ge=0.1, le=10)] = 2.5
    most_cooling_k: Annotated[Number, Field(ge=0.5, le=50)] = 5.0
    roughness_mm: Annotated[Number, Field(ge=0, le=10)] = 0.5
    consumer_drop_kpa: Annotated[Number, Field(ge=0, le=2000)] = 150.0
    pump_efficiency_pct: Annotated[Number, Field(ge=10, le=100)] = 70.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.campaign is None) == (self.report is None):
            raise ValueError('give either campaign = "..." or report = "...", and only one of them')
        if (ends := self.untested_ratio) is not None and not (len(ends) == 2 and ends[0] < ends[1]):
            raise ValueError("untested_ratio is a range. Write the lower end and the higher one, such as [0.8, 2.5]")
        return self


class Outdoor(Settings):
    file: FilePath
    column: str | Position | None = None
    time_column: str | Position | None = None
    unit: TemperatureUnit | None = None
    timezone: ZoneName | None = None
    date_order: DateOrder | None = None
    start: Moment | None = None
    sheet: str | Position | None = None
    longest_gap_h: Annotated[Number, Field(ge=1, le=72)] = 6.0


class Season(Settings):
    start: Moment | None = None
    end: Moment | None = None


class Schedule(Settings):
    id: Name
    outdoor_c: tuple[AirC, ...]
    supply_c: tuple[SupplyC, ...]
    cap_c: SupplyC | None = None
    booster: Booster | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_curve("outdoor_c", self.outdoor_c, "supply_c", self.supply_c)
        if (self.cap_c is None) != (self.booster is None):
            raise ValueError("cap_c and booster go together. Give both, or lower supply_c for a schedule without them")
        return self


class Study(Settings):
    format: Literal[1] = 1
    name: Name = "Unnamed study"
    timezone: ZoneName = "UTC"
    currency: Annotated[str, Field(max_length=20)] = ""
    unserved_tolerance_pct: Annotated[Number, Field(ge=0, le=5)] = 0.1
    network: Network
    outdoor: Outdoor
    season: Season = Field(default_factory=Season)
    heating: Heating
    hot_water: HotWater = Field(default_factory=HotWater)
    constructions: dict[str, Construction] = Field(default_factory=dict, alias="construction")
    buildings: tuple[Building, ...] = Field(alias="building")
    fuels: dict[str, Fuel] = Field(default_factory=dict, alias="fuel")
    electricity: Electricity
    base: BaseUnit | None = None
    boilers: tuple[Boiler, ...] = Field(default=(), alias="boiler")
    schedules: tuple[Schedule, ...] = Field(alias="schedule")

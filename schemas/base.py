"""Parts that the models of all TOML files share."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator


class Strict(BaseModel):
    """Refuses unknown keys, NaN and infinity. A field's description is its documentation."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Layers(Strict):
    """Layers from the seabed down."""

    resistivity_ohm_m: list[PositiveFloat] = Field(
        min_length=1, description="Horizontal resistivity of each layer, from the seabed down."
    )
    thickness_m: list[PositiveFloat] = Field(default=[], description="Of each layer but the last.")

    @model_validator(mode="after")
    def _last_layer_is_a_half_space(self) -> Self:
        layers, given = len(self.resistivity_ohm_m), len(self.thickness_m)
        if given != layers - 1:
            raise ValueError(f"{layers} layers need {layers - 1} thicknesses, not {given}: the last has none")
        return self

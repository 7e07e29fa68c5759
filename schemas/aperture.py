"""[synthetic_aperture] in config.toml: Knaak et al. (2015)."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from .base import Layers, Strict


class AnisotropicLayers(Layers):
    """Layers from the seabed down, which may be more resistive vertically."""

    vertical_resistivity_ohm_m: list[PositiveFloat] | None = Field(
        default=None, description="Of each layer. Default: the same as the horizontal."
    )

    @model_validator(mode="after")
    def _one_vertical_resistivity_a_layer(self) -> Self:
        vertical, layers = self.vertical_resistivity_ohm_m, len(self.resistivity_ohm_m)
        if vertical is not None and len(vertical) != layers:
            raise ValueError(f"{layers} layers need {layers} vertical resistivities, not {len(vertical)}")
        return self


class FixedBeam(Strict):
    resistivity_ohm_m: PositiveFloat | None = Field(
        default=None,
        description="Sets the wavenumber. Default: the apparent resistivity of `wet`.",
    )
    compensation: float = Field(
        default=0.0,
        ge=0,
        le=2,
        description="A source that leads by one radian is exp(`compensation`) times as strong.",
    )


class Steering(FixedBeam):
    """Weights that send out a plane wave."""

    angle_deg: float = Field(default=45.0, ge=0, le=90, description="Of the wave, from straight down.")
    azimuth_deg: float | None = Field(
        default=None,
        ge=0,
        le=360,
        description="Of the wave, from grid north. Default: from the aperture's centre towards the receiver.",
    )


class Focus(FixedBeam):
    """Weights whose waves meet in phase at a point."""

    easting_m: float = Field(description="Of the focus.")
    northing_m: float = Field(description="Of the focus.")
    depth_m: PositiveFloat = Field(description="Of the focus, below the seabed at the receiver.")


class ApertureConfig(Strict):
    """The weights are optimal unless `steering` or `focus` is given. With no pay field, they steer."""

    inline_m: float = Field(
        default=2000.0, ge=0, description="Length along the towlines; 0 takes one source position from each."
    )
    crossline_m: float = Field(
        default=0.0, ge=0, description="Width across the towlines; 0 keeps each line to itself."
    )
    components: list[Literal["ex", "ey", "hx", "hy"]] = Field(
        default=["ex"], min_length=1, description="The fields to combine, each by itself."
    )
    pay: AnisotropicLayers | None = Field(default=None, description="The earth with the reservoir.")
    wet: AnisotropicLayers | None = Field(
        default=None,
        description="The earth without it. Default: the half-space that best fits the receiver's amplitudes.",
    )
    table: str | None = Field(
        default=None,
        min_length=1,
        description="A file of modelled pay and wet fields, in place of the layers.",
    )
    steering: Steering | None = Field(default=None, description="Fixed weights that steer.")
    focus: Focus | None = Field(default=None, description="Fixed weights that focus.")

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        beam = self.steering or self.focus
        if self.inline_m == self.crossline_m == 0:
            raise ValueError("an aperture needs a size: make `inline_m` or `crossline_m` more than 0")
        if self.steering and self.focus:
            raise ValueError("give `steering` or `focus`, not both")
        if self.table and (self.pay or self.wet):
            raise ValueError("give `table`, or `pay` and `wet`, not both")
        if self.pay and not self.wet:
            raise ValueError("`pay` needs `wet`, the same earth without the reservoir")
        if self.table and beam and beam.resistivity_ohm_m is None:
            raise ValueError("with a `table`, `steering` and `focus` need their `resistivity_ohm_m`")
        return self

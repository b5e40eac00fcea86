"""Settings of the `paper` method. Intensities are shares of the band's brightest top-hat value."""

from typing import Self

from pydantic import Field, model_validator

from .section import Section


class PaperSettings(Section):
    disk_radius_px: int = Field(1, ge=1, le=5)  # of the top-hat, and of the erosion to the interior
    floor_percentile: float = Field(80, ge=0, le=100)
    peak_height: float = Field(0.2, gt=0, le=1)  # the h of the h-maxima
    companion_radius_px: float = Field(2.5, ge=0, le=20)  # lesser maxima count this near an h-maximum
    min_prominence: float = Field(0.05, ge=0, le=1)
    max_refinement_px: float = Field(0.5, ge=0, le=1)
    min_step_px: float = Field(0.1, gt=0)  # steps are per duration of the first gap
    max_step_px: float = Field(3.0, le=10)
    capture_radius_px: float = Field(2.0, gt=0, le=10)
    max_turn_deg: float = Field(35, gt=0, le=90)
    use_centerline: bool = True  # as the reference of the turn

    # The paper gives no value for these.
    annulus_inner_px: float = Field(2, ge=0)
    annulus_outer_px: float = Field(4, le=20)
    turn_penalty: float = Field(0.5, ge=0)  # in pixels, for a turn of max_turn_deg

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        for low, high in (("min_step_px", "max_step_px"), ("annulus_inner_px", "annulus_outer_px")):
            if getattr(self, high) <= getattr(self, low):
                raise ValueError(f"{high} is not above {low}; swap or correct them")
        return self

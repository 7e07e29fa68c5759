"""How well the acquisition is known: the errors that Mittet & Morten's (2013) eq. 3 propagates."""

from pydantic import Field

from .base import Strict


class ErrorBudget(Strict):
    """Each is one standard deviation, independent of the others. 0 leaves a term out."""

    source_position_m: float = Field(
        default=10.0, ge=0, le=1000, description="Of the wire's centre, along each horizontal axis."
    )
    receiver_position_m: float = Field(default=5.0, ge=0, le=1000, description="Along each horizontal axis.")
    source_depth_m: float = Field(
        default=2.0, ge=0, le=100, description="Of the wire's centre, below the sea surface."
    )
    water_depth_m: float = Field(
        default=1.0, ge=0, le=100, description="Of the seabed and the receiver on it."
    )
    source_azimuth_deg: float = Field(default=1.0, ge=0, le=30, description="Of the wire.")
    source_dip_deg: float = Field(default=1.0, ge=0, le=30, description="Of the wire.")
    receiver_heading_deg: float = Field(default=2.0, ge=0, le=30, description="Of the receiver's sensors.")
    receiver_tilt_deg: float = Field(
        default=1.0, ge=0, le=30, description="Of the receiver's sensors, about each horizontal axis."
    )
    timing_s: float = Field(default=0.001, ge=0, le=1, description="Between source and receiver.")
    calibration: float = Field(
        default=0.015,
        ge=0,
        le=1,
        description="Of the source's moment and the receiver's gain together, as a share of the field.",
    )

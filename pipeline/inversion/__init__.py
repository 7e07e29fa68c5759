"""`seastack invert`: resistivity against depth under each receiver."""

from .survey import invert

__all__ = ["invert"]

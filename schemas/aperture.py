from .base import Strict


class ApertureConfig(Strict):
    pass

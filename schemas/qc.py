from .base import Strict


class QcConfig(Strict):
    pass

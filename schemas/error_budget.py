from .base import Strict


class ErrorBudget(Strict):
    pass

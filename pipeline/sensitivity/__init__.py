"""Will the target show? Layered studies, the error budget and synthetic apertures."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["run_study"]


def run_study(study: str | PathLike[str], out: str | PathLike[str]) -> "pd.DataFrame":
    """Model a study file, write its tables and page into `out`, and return the table `sensitivity`.

    Raises InputError, before anything is written, if the study is not valid.
    """
    from .writing import write_study  # a run imports this package too, and needs none of that

    return write_study(Path(study), Path(out))["sensitivity"]

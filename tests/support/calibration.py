"""A survey's calibrated channels, without any data files."""

from dataclasses import dataclass

import numpy as np

from seastack.pipeline.readers.calibration import load_channels
from seastack.pipeline.survey.load import load_survey
from support.surveys import START

NANOTESLA = 1e-9 / (4e-7 * np.pi)  # in A/m
F = np.array([0.02, 0.25, 1.75])


@dataclass
class Recorded:
    channels: tuple[str, ...] = ("BQ1", "BQ2", "BF1", "BF2")
    start: float = START

    def spans(self, code):
        return np.array([[self.start, self.start + 3600]])


def by_component(path, *recorded):
    survey = load_survey(path)
    return {
        channel.component: channel
        for channel in load_channels(survey, survey.receivers[0], Recorded(*recorded))
    }

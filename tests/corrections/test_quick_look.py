"""The quick look for knocks, which decides whose stacks are modelled."""

import numpy as np
import pytest

from seastack.stages.corrections.evidence import source_evidence
from seastack.stages.forward.dipole import straight_tow
from seastack.stages.forward.layered.model import LayeredModel
from seastack.stages.forward.sea import Sea
from seastack.stages.stacking.stacking import turned
from support.modelled import stacks_of

SEA, FREQUENCY_HZ = Sea.uniform(0.3), np.array([0.25, 0.75, 1.25, 1.75])
ALONG_M = np.arange(-7000, 7000, 120.0)


def is_modelled(crossline_m, turn_deg=0.0):
    geometry = straight_tow(ALONG_M, 120.0, 90.0, crossline_m)
    values = LayeredModel(geometry, FREQUENCY_HZ, SEA, 0.0, np.zeros(0)).values(np.log([1.5]))
    stacks = turned(stacks_of(geometry, FREQUENCY_HZ, values), turn_deg * (ALONG_M > 4000))
    return source_evidence(stacks, 0.0, SEA, 0.0, 0.0, None).unmodelled is None


@pytest.mark.parametrize("crossline_m", [0, 150, 450, 750, 2000])
def test_a_line_that_passes_to_one_side_is_no_sign_of_a_knock(crossline_m):
    assert not is_modelled(crossline_m)


@pytest.mark.parametrize(("crossline_m", "turn_deg"), [(0, 6), (150, 6), (750, 15)])
def test_a_knock_is(crossline_m, turn_deg):
    assert is_modelled(crossline_m, turn_deg)

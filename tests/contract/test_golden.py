"""Seeds draw and earn what they did when today's revision of the model was recorded."""

import json

import pytest

from contract import golden
from contract.readings import assert_holds

SINGLE_PRECISION = 1e-4


@pytest.mark.parametrize("case", golden.CASES)
def test_seeds_draw_and_earn_what_they_did(case):
    assert_holds(json.loads(golden.PATH.read_text())[case], golden.episodes(case), SINGLE_PRECISION)

"""A file of another kind, given where TOML is due."""

import pytest

import leakbound as lb
from places import ROOT


def test_a_noise_file_in_the_place_of_the_scenario_is_recognised():
    with pytest.raises(lb.InputError, match="name the scenario first"):
        lb.load(ROOT / "tests" / "format1" / "renyi.json")

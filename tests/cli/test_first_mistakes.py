"""What a newcomer gets wrong is answered with the next step."""

import pytest
from typer.testing import CliRunner

import leakbound as lb
from leakbound.cli.main import app
from leakbound.cli.secret_inputs import files_by_party
from leakbound.mpc.keys import Keys
from places import EXAMPLES

PARITY = str(EXAMPLES / "parity.toml")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["optimize", PARITY], "'--distortion'. How far the output may be moved"),
        (["report", PARITY], "'--out'. Where to write the page."),
        (["analyze"], "The scenario, a TOML file."),
        (["optimize", PARITY, "--distortion=D"], "'D' is not a number."),
    ],
)
def test_a_missing_option_is_explained_and_a_wrong_one_keeps_its_reason(words, said):
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 2 and said in done.output


def test_a_file_without_a_name_is_offered_to_the_scenarios_own_group():
    parties = lb.load(EXAMPLES / "small-firm.toml").parties
    with pytest.raises(lb.InputError, match="as in engineers=FILE"):
        files_by_party(["pay.csv"], parties, None)


def test_whoever_has_no_keys_at_all_is_told_to_make_their_own(tmp_path):
    with pytest.raises(lb.InputError, match="Run `leakbound keys y`"):
        Keys(tmp_path, "y", ["x", "y", "z"]).check_dates()

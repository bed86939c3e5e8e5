"""The library's messages name arguments, and the command line prints them as flags."""

import ast
import inspect
import re

import pytest
from typer.main import get_command

import leakbound as lb
from leakbound.cli.main import app
from places import EXAMPLES, ROOT, leakbound, worded_by

PACKAGE = ROOT / "src" / "leakbound"
COMMANDS = get_command(app).commands
FLAGS = {flag for c in COMMANDS.values() for p in c.params for flag in p.opts if flag[0] == "-"}


@pytest.mark.parametrize(
    ("command", "written", "printed"),
    [
        ("run", "Raise `timeout`.", "Raise --timeout."),
        ("run", "Give `name` and `peers`.", "Give --name and --peers."),
        ("run", "Add `inputs`.", "Add --input."),
        ("run", 'Add `inputs={"x": 5, "g": [1, 2, ...]}`.', "Add --input x=5 --input g=1,2,...."),
        ("run", "Give `listen=HOST:PORT`.", "Give --listen HOST:PORT."),
        ("sample", "Lower `n`.", "Lower -n."),
        ("optimize", 'Add `against="anyone"`.', "Add --against anyone."),
        ("optimize", "`unbiased=True`, `time_limit=5`", "--unbiased, --time-limit 5"),
        ("analyze", "`table()` lists more", "--csv lists more"),
        ("run", "Run `leakbound keys x`, give `keys`.", "Run `leakbound keys x`, give --keys."),
        ("analyze", "`timeout`, `scenario`, `alpha==1`", "`timeout`, `scenario`, `alpha==1`"),
    ],
)
def test_arguments_become_flags(command, written, printed):
    assert worded_by(command, written) == printed


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() & set(lb.__all__)))
def test_a_command_names_its_parameters_as_its_function_does(name):
    arguments = inspect.signature(getattr(lb, name)).parameters.values()
    optional = {argument.name for argument in arguments if argument.default is not argument.empty}
    assert optional <= {parameter.name for parameter in COMMANDS[name].params}


def test_one_error_reads_right_in_both_places():
    with pytest.raises(lb.InputError, match='Add `against="anyone"`'):
        lb.optimize(lb.load(EXAMPLES / "parity.toml"), 1, coalition=2)
    with pytest.raises(lb.InputError, match="Give it with `output`"):
        lb.sample(lb.PerOutputNoise({4: {2: 1}}))
    done = leakbound("optimize", EXAMPLES / "parity.toml", "--distortion=1", "--coalition=2")
    assert "Add --against anyone." in done.stderr


def messages(file):
    """The strings in a module, but for its docstrings and for bare words of a command."""
    nodes = list(ast.walk(ast.parse(file.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_text and node not in docstrings and " " in node.value:
            yield node.value


def test_no_message_of_the_library_names_a_flag():
    found = []
    for file in PACKAGE.rglob("*.py"):
        name = file.relative_to(PACKAGE).as_posix()
        if name.startswith("cli/"):
            continue
        for message in messages(file):
            prose = re.sub(r"`leakbound [^`]*`", "", message)
            if FLAGS.intersection(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", prose)):
                found.append((name, message))
    assert found == []

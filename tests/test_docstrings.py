"""`help()` is enough: every public name is described in full, and its example runs."""

import dataclasses
import doctest
import inspect
import re
import shutil

import pytest
from matplotlib import pyplot

import leakbound as lb
from places import EXAMPLES


def methods_of(cls):
    """The public methods that leakbound defines, inherited ones included."""
    for name, method in inspect.getmembers(cls, inspect.isroutine):
        if not name.startswith("_") and getattr(method, "__module__", "").startswith("leakbound"):
            yield method


PUBLIC = {name: getattr(lb, name) for name in lb.__all__}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if name not in CLASSES}
METHODS = {method.__qualname__: method for cls in CLASSES.values() for method in methods_of(cls)}


def section(value, title):
    """The text under a title of a Google-style docstring; empty if there is none."""
    found = re.search(rf"(?m)^{title}:\n((?:    .*\n|\n)*)", inspect.cleandoc(value.__doc__) + "\n")
    return found[1].strip("\n") if found else ""


def described(value, title):
    return set(re.findall(r"(?m)^    \**(\w+)(?: \(.*?\))?:\s+\S", section(value, title)))


def arguments_of(function):
    return set(inspect.signature(function).parameters) - {"self"}


def fields_of(cls):
    return {field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")}


def parts_of(result):
    """The dataclasses that the public fields of a result hold."""
    fields = [field for field in dataclasses.fields(result) if field.name in fields_of(result)]
    words = re.findall(r"\w+", " ".join(str(field.type) for field in fields))
    values = (vars(inspect.getmodule(result)).get(word) for word in words)
    return [value for value in values if dataclasses.is_dataclass(value)]


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_a_function_describes_its_arguments_its_result_and_its_errors(name):
    function = (FUNCTIONS | METHODS)[name]
    assert described(function, "Args") == arguments_of(function)
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert section(function, "Returns")
    if name in FUNCTIONS:
        assert described(function, "Raises")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_arguments_and_its_fields(name):
    cls = CLASSES[name]
    documented = described(cls, "Args") | described(cls, "Attributes")
    if dataclasses.is_dataclass(cls):
        assert fields_of(cls) - documented == set()
    elif "__init__" in vars(cls):
        assert arguments_of(cls) - documented == set()


@pytest.mark.parametrize("name", [name for name, cls in CLASSES.items() if hasattr(cls, "table")])
def test_the_parts_of_a_result_describe_their_fields(name):
    for part in parts_of(CLASSES[name]):
        assert fields_of(part) - described(part, "Attributes") - described(part, "Args") == set()


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    value = (PUBLIC | METHODS)[name]
    assert section(value, "Examples").lstrip().startswith(">>> import leakbound as lb")
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(value.__doc__, {}, name, None, None)
    failures = []
    doctest.DocTestRunner().run(example, out=failures.append)
    pyplot.close("all")
    assert not failures, "".join(failures)

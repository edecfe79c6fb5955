"""Python's help documents everything public in numpy's style, with examples that are run."""

import dataclasses
import doctest
import inspect

import pytest
from scipy._lib._docscrape import NumpyDocString  # scipy's copy of numpydoc's parser

import simrel


def public_objects():
    for name in simrel.__all__:
        public = getattr(simrel, name)
        yield name, public
        if inspect.isclass(public):
            for own, method in inspect.getmembers(public, inspect.isfunction):
                if not own.startswith("_"):
                    yield f"{name}.{own}", method


PUBLIC = dict(public_objects())


def parameters_of(public):
    if dataclasses.is_dataclass(public):
        names = [field.name for field in dataclasses.fields(public)]
    else:
        names = [] if inspect.isclass(public) else inspect.signature(public).parameters
    return {name for name in names if name != "self" and not name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_and_the_result_are_described(name):
    public = PUBLIC[name]
    sections = NumpyDocString(inspect.cleandoc(public.__doc__ or ""))
    entries = [*sections["Parameters"], *sections["Other Parameters"], *sections["Attributes"]]
    described = {
        word.strip(" *") for entry in entries if entry.desc for word in entry.name.split(",")
    }
    assert " ".join(sections["Summary"]).endswith(".")
    assert described == parameters_of(public)
    assert inspect.isclass(public) or any(entry.desc for entry in sections["Returns"])
    assert sections["Examples"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", {}, name, None, 0)
    assert any(step.want for step in example.examples)
    failures = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=failures.append)
    assert not outcome.failed, "".join(failures)

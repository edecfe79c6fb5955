"""Each step of adding a feature leaves a trace that the next step must take up."""

import ast
import dataclasses
import inspect
from functools import cache
from pathlib import Path

import pytest

import simrel
from simrel.model import parts
from simrel.model.description import plants
from simrel.model.rules import fields, tables, world

PACKAGE = Path(simrel.__file__).parent


@cache
def attributes(folder, context):
    """The attributes that a folder reads or writes. Keyword arguments and strings count as both."""
    found = set()
    for path in (PACKAGE / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Attribute(attr=name, ctx=used) if isinstance(used, context):
                    found.add(name)
                case ast.keyword(arg=name) if context is ast.Store:
                    found.add(name)
                case ast.Constant(value=str(name)) if folder == "model/plants":
                    found.add(name)
    return found


def fields_in(module):
    kinds = [kind for _, kind in inspect.getmembers(module, dataclasses.is_dataclass)]
    own = [kind for kind in kinds if kind.__module__ == module.__name__]
    named = ((kind.__name__, name) for kind in own for name in inspect.get_annotations(kind))
    return {field for field in named if not field[1].startswith("_")}


@pytest.mark.parametrize(
    ("module", "folder", "context"),
    [
        (plants, "model/plants", ast.Load),
        (parts, "model/tables", ast.Load),
        (parts, "engines/processes", ast.Load),
        (tables, "model/tables", ast.Store),
    ],
)
def test_the_next_step_takes_up_every_field(module, folder, context):
    declared = fields_in(module)
    assert len(declared) > 40
    # A copula is handed whole to whoever draws the times.
    forgotten = {own for own in declared if own[1] not in attributes(folder, context)}
    assert forgotten <= {("Dependence", "strength")}


def test_every_column_of_the_tables_drives_a_rule():
    readers = ("model/rules", "model/lowering", "engines/fast/general")
    read = set().union(*(attributes(folder, ast.Load) for folder in readers))
    assert not {field for field in fields_in(tables) if field[1] not in read}


def test_a_field_of_the_state_must_be_declared():
    forgetful = dataclasses.make_dataclass("Entity", [("new", int, 0)], bases=(world.Entity,))
    with pytest.raises(KeyError, match="role"):
        fields.handlers_of(forgetful)

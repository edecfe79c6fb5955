"""`draw`: the state diagram, as DOT or as a picture."""

import os
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

from simrel.errors import InputError, NoAnswerError
from simrel.files import written_whole
from simrel.model.loading import ModelSource, resolve
from simrel.present.pictures.dot import dot_of
from simrel.present.pictures.style import SUFFIXES, check_picture_path
from simrel.study.state_graph import StateGraph, state_graph

#: Beyond these a layout is slow, and nobody could follow its arrows.
MOST_STATES_LAID_OUT, MOST_ARROWS_LAID_OUT = 60, 250


def draw(
    model: ModelSource,
    path: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
) -> str:
    """Draws the state diagram of a model, with its regeneration points.

    Parameters
    ----------
    model : str, path, System, Diagram or Plant
        The path of a model file, the name of a ready-made model, or a model built in Python.
    path : str or path, optional
        A file in which to save the diagram. A .dot file needs nothing more, while .png, .svg and
        .pdf need the `diagrams` extra.
    set : mapping, optional
        New values for parameters, or for dotted keys such as "units.life".

    Returns
    -------
    str
        The diagram in Graphviz's DOT language.

    Raises
    ------
    InputError
        If the model breaks a rule, the file cannot be written, or the extra is missing.
    NoAnswerError
        If the states are too many to draw.

    Examples
    --------
    >>> import simrel
    >>> simrel.draw("two-stage-repair", "states.dot").splitlines()[0]
    'digraph states {'
    """
    format = "dot" if path is None else check_picture_path(path, (".dot", *SUFFIXES))
    if format != "dot":
        _graphviz()
    graph = state_graph(resolve(model, set))
    dot = dot_of(graph)
    if path is not None:
        content = dot.encode() if format == "dot" else laid_out(graph, format)
        with written_whole(path) as file:
            file.write(content)
    return dot


def laid_out(graph: StateGraph, format: str) -> bytes:
    """Draws a graph. Raises InputError without the extra, and NoAnswerError if it is too large."""
    if len(graph.nodes) > MOST_STATES_LAID_OUT or len(graph.arrows) > MOST_ARROWS_LAID_OUT:
        raise NoAnswerError(
            f"{len(graph.nodes)} states and {len(graph.arrows):,} arrows are too many for a "
            f"picture, where the limits are {MOST_STATES_LAID_OUT} and {MOST_ARROWS_LAID_OUT}. "
            "`simrel draw` can still write them to a .dot file."
        )
    drawing = _graphviz().AGraph(string=dot_of(graph))
    if format == "png":
        drawing.graph_attr.update(dpi="200", size="25,25")
    content: bytes = drawing.draw(format=format, prog="dot")
    return content


def _graphviz() -> ModuleType:
    try:
        return import_module("pygraphviz")
    except ImportError:
        raise InputError(
            "a picture of the diagram needs the diagrams extra: "
            'pip install "simrel-standby[diagrams]". A .dot file needs nothing more.'
        ) from None

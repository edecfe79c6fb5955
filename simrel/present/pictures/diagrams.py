"""`draw`: the block diagram or the state diagram, as DOT or as a picture."""

import os
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

from simrel.errors import InputError, NoAnswerError, SimrelWarning
from simrel.files import written_whole
from simrel.model.arrangement import block_diagram
from simrel.model.loading import ModelSource, resolve
from simrel.model.overview import overview_of
from simrel.model.resolved import ResolvedModel
from simrel.present.pictures.blocks import block_dot, block_figure
from simrel.present.pictures.dot import dot_of
from simrel.present.pictures.style import SUFFIXES, check_picture_path, figure_bytes
from simrel.study.results import Result
from simrel.study.state_graph import StateGraph, state_graph

#: Beyond these a layout is slow, and nobody could follow its arrows.
MOST_STATES_LAID_OUT, MOST_ARROWS_LAID_OUT = 60, 250
ONLY_ON_BLOCKS = "results can be drawn only on the block diagram of a plant with units."


class _Dot(str):
    """A diagram's DOT, which a notebook shows as the picture."""

    picture: Callable[[str], bytes]

    def _repr_svg_(self) -> str | None:
        try:
            return self.picture("svg").decode()
        except (InputError, NoAnswerError) as error:
            warnings.warn(f"The diagram is shown as text: {error}", SimrelWarning, stacklevel=2)
            return None

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def draw(
    model: ModelSource,
    path: str | os.PathLike[str] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    states: bool = False,
    results: Result[Any] | None = None,
) -> str:
    """Draws the block diagram of a plant with units, or the state diagram of any model.

    Parameters
    ----------
    model : str, path, dict, System, Diagram or Plant
        The path of a model file, the name of a ready-made model, or a model built in Python.
    path : str or path, optional
        A file in which to save the diagram. It may be .dot, .png, .svg or .pdf. For a state
        diagram, the last three need the `diagrams` extra.
    set : mapping, optional
        New values for parameters, or for dotted keys such as "units.life".
    states : bool, default False
        Whether to draw the states of a plant that has blocks.
    results : Result, optional
        What `solve`, `simulate` or `check` gave for this plant, to be written on its blocks.

    Returns
    -------
    str
        The diagram in Graphviz's DOT language. A notebook displays it as the picture.

    Raises
    ------
    InputError
        If the model breaks a rule, the file cannot be written, or the extra is missing.
    NoAnswerError
        If the states or the blocks are too many to draw.

    Examples
    --------
    >>> import simrel
    >>> simrel.draw("two-stage-repair", "states.dot").splitlines()[0]
    'digraph states {'
    """
    format = "dot" if path is None else check_picture_path(path, (".dot", *SUFFIXES))
    resolved = resolve(model, set)
    blocks = None if states else block_diagram(resolved)
    if results is not None:
        _check_results(results, resolved, blocks is not None)
    if blocks:
        dot = _Dot(block_dot(blocks, results))
        dot.picture = lambda format: figure_bytes(block_figure(blocks, results), format)
    else:
        if format != "dot":
            _graphviz()
        graph = state_graph(resolved)
        dot = _Dot(dot_of(graph))
        dot.picture = lambda format: laid_out(graph, format)
    if path is not None:
        content = dot.encode() if format == "dot" else dot.picture(format)
        with written_whole(path) as file:
            file.write(content)
    return dot


def _check_results(results: object, model: ResolvedModel, has_blocks: bool) -> None:
    if not has_blocks:
        raise InputError(ONLY_ON_BLOCKS)
    if not isinstance(results, Result) or "study" in results.details:
        raise InputError("results must be what solve, simulate or check returned.")
    if (results.model, results.overview) != (model.name, overview_of(model)):
        raise InputError(f"these results, of {results.model}, are for another model.")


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

"""Writing a model file."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from glsymbolic.analysis.dynamic.dependencies import checked_dependencies
from glsymbolic.components.common import checked_groups
from glsymbolic.components.data import as_law, checked_time
from glsymbolic.components.names import by_component
from glsymbolic.errors import InputTypeError, shown
from glsymbolic.files.formats import require_ending
from glsymbolic.files.model.dependencies import conditions_in, dependency_text
from glsymbolic.files.model.document import toml_table
from glsymbolic.files.model.laws import group_table, law_table, plain_number
from glsymbolic.files.model.reader import FORMAT, study_of
from glsymbolic.files.study import Study
from glsymbolic.files.text import PathLike, write_new
from glsymbolic.logic.lexer import is_plain_name, quoted
from glsymbolic.logic.names import runs_of
from glsymbolic.logic.operands import Condition
from glsymbolic.logic.parts import Named, key_of, operands_of, postorder, with_operands
from glsymbolic.logic.printing import written
from glsymbolic.models.model import GLModel

_MAX_DEPTH = 40  # the parser takes 100 brackets, and one level can open two


def save(system: GLModel | Study, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a model, or a whole study, as a model file that ``load`` reads back.

    Parameters
    ----------
    system : GLModel or Study
        A study is written with its data and its specification.
    path : str or Path
        The file to write. An ending that belongs to another format, such as .xml, is refused.
    overwrite : bool
        Whether a file that exists may be replaced.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from glsymbolic import load, mle_model
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(mle_model(1, "x1..x3"), pathlib.Path(folder, "tmr.toml"))
    ...     load(pathlib.Path(folder, "tmr.toml")).components
    ('x1', 'x2', 'x3')
    """
    require_ending(path, ".toml")
    if isinstance(system, GLModel):
        system = Study(system.fails, {}, system._names, system)
    if not isinstance(system, Study):
        raise InputTypeError(f"save takes a GLModel or a Study, got the {type(system).__name__} {shown(system)}")
    text = "\n".join(_tables(system))
    study_of(text, Path())  # what could not be read back is not written
    write_new(path, text, overwrite=overwrite)


def _tables(study: Study) -> Iterator[str]:
    graph = None if study.model is None else study.model._multigraph
    specified = [] if study.specified_fails is None else [study.specified_fails]
    conditions = _shallow([*(graph.functions if graph else [study.fails]), *specified])
    rules = [(rule, _shallow(conditions_in(rule))) for rule in checked_dependencies(study.data.get("dependencies"))]
    labels = _labels([*conditions, *(each for _, read in rules for each in read)], study.components)
    # x1x2 is a product only while nothing has that name.
    spaced = not all(map(is_plain_name, [*study.components, *labels.values()]))

    def text(condition: Condition) -> str:
        return written(condition, labels=labels, spaced=spaced)

    def side(fails: Condition) -> dict[str, Any]:
        return {"works": text(fails.args[0])} if fails.is_Not else {"fails": text(fails)}

    yield toml_table("", {"format": FORMAT, "title": study.title or None})
    yield from _components(study)
    yield from (dependency_text(rule, [*map(text, read)], _in_ranges) for rule, read in rules)
    if labels:
        yield toml_table("[definitions]", {label: text(named.condition) for named, label in labels.items()})
    if graph is None:
        model = side(conditions[0])
    elif graph.is_ring:
        model = {"cycle": list(map(text, conditions[: len(graph.ends)]))}
    else:
        vertices = list(map(plain_vertex, graph.vertices))
        edges = [[vertices[u], vertices[v], text(f)] for (u, v), f in zip(graph.ends, conditions, strict=False)]
        model = {"vertices": vertices, "edges": edges}
    yield toml_table("[model]", model, tall=("cycle", "edges"))
    if specified:
        yield toml_table("[specification]", side(conditions[-1]))


def _components(study: Study) -> Iterator[str]:
    data = {key: value for key, value in study.data.items() if value is not None}
    groups = checked_groups(data.pop("common", None))
    victims = [victim for rule in data.pop("dependencies", ()) for victim in getattr(rule, "victims", ())]
    names = list(dict.fromkeys([*study.components, *(x for group in groups for x in group.members), *victims]))
    entries: dict[str, Any] = {"names": _in_ranges(names)}
    if "t" in data:
        time = checked_time(data.pop("t"), "t")
        entries["time"] = math.inf if np.all(time == math.inf) else plain_number(time)
    by_name = []
    for key, given in data.items():
        if key in ("failed", "working"):
            raise InputTypeError(f"a model file holds no known states, and the study's data has {key}=")
        plain = (lambda law: law_table(as_law(law, "law"))) if key == "law" else plain_number
        if isinstance(given, Mapping):
            table = by_component([*given.items()], key, names)
            by_name.append(toml_table(f"[components.{key}]", {x: plain(table[x]) for x in names if x in table}))
        else:
            entries[key] = plain(given)
    yield from (toml_table("[components]", entries), *by_name)
    yield from (toml_table("[[common_cause]]", group_table(group, _in_ranges(group.members))) for group in groups)


def _in_ranges(names: Sequence[str]) -> list[str]:
    items = []
    for run in runs_of(names):
        if len(run) > 2 and is_plain_name(run[0]):
            items.append(f"{run[0]}..{run[-1]}")
        else:
            items += [name if is_plain_name(name) else quoted(name) for name in run]
    return items


def plain_vertex(vertex: Hashable) -> Any:
    if isinstance(vertex, tuple):
        return [plain_vertex(part) for part in vertex]
    if isinstance(vertex, str | bool):
        return vertex
    if isinstance(vertex, numbers.Integral | float):
        return float(vertex) if isinstance(vertex, float) else int(vertex)
    raise InputTypeError(
        f"a model file holds vertices that are numbers, text or tuples of those, got {shown(vertex)}; "
        "rename them with networkx.relabel_nodes(model.graph, …)"
    )


def _shallow(conditions: Sequence[Condition]) -> list[Condition]:
    """The conditions, with a name given to each part that would nest too deeply for the parser."""
    depth: dict[Any, int] = {}
    changed: dict[Any, Condition] = {}
    for part in postorder(conditions):
        keys = [key_of(operand) for operand in operands_of(part)]
        own = key_of(part)
        depth[own] = 0 if isinstance(part, Named) else 1 + max((depth[key] for key in keys), default=-1)
        if changed and any(key in changed for key in keys):
            changed[own] = with_operands(part, [changed.get(key_of(o), o) for o in operands_of(part)])
        if depth[own] >= _MAX_DEPTH:
            changed[own], depth[own] = Named("part", changed.get(own, part)), 0
    return [changed.get(key_of(condition), condition) for condition in conditions]


def _labels(conditions: Sequence[Condition], components: Sequence[str]) -> dict[Condition, str]:
    """A distinct name for each Named part, inner ones first: its own, unless something else has that."""
    parts = [part for part in postorder(conditions) if isinstance(part, Named)]
    taken, wanted, numbers_left = set(components), {part.name for part in parts}, count(2)
    labels = {}
    for part in parts:
        label = part.name
        while label in taken or (label != part.name and label in wanted):
            label = f"{part.name}_{next(numbers_left)}"
        taken.add(label)
        labels[part] = label
    return labels

"""YAML as people type it.

Scalars are all read as text, for a schema to convert. So `1e-5` is a number, and a sensor called
`007` or `no` keeps its name, none of which YAML 1.1 would give.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from sensorjury.errors import InputError

# PyYAML's words for a mistake, and what a person who made it most likely has to do.
_CURES = {
    r"'\t'": "indent with spaces",
    "cannot start any token": "put a value that begins with it in quotes",
    "sequence entries are not allowed": "if this is a minus sign, leave out the space after it",
    "mapping values are not allowed": (
        "here and on the line before, check the indentation and write `key: value` with a space "
        "after the colon; put a value that holds a colon in quotes"
    ),
    "while parsing a flow": (
        "look for a missing comma or bracket up to here, and put a value that holds a bracket, "
        "a colon or # in quotes"
    ),
    "expected <block end>": (
        "check the indentation, and put a value in quotes if it begins with a bracket and is no "
        "list or mapping"
    ),
}
# A number that is pasted from a paper has a typographer's minus, or an en dash for one.
_TYPESET_NUMBER = re.compile(r"(?=.*[−–])[-+−–]?(\d+(\.\d*)?|\.\d+)([eE][-+−–]?\d+)?$")


class _TextLoader(yaml.SafeLoader):
    """Knows null and merge keys, and leaves every other plain scalar as text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"the key '{key.value}' is given twice; remove one"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: yaml.ScalarNode | yaml.MappingNode) -> Any:
        text = super().construct_scalar(node)
        is_plain = isinstance(node, yaml.ScalarNode) and not node.style
        return re.sub("[−–]", "-", text) if is_plain and _TYPESET_NUMBER.match(text) else text


_TextLoader.yaml_implicit_resolvers[None] = [
    ("tag:yaml.org,2002:null", re.compile(r"(~|null|Null|NULL|)$")),
    ("tag:yaml.org,2002:merge", re.compile(r"<<$")),
]


def parse_yaml(
    text: str, path: str | Path, error: type[InputError]
) -> tuple[Any, yaml.Node | None]:
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?<![^\s:,\[{-])\u00a0", " ", text)
    try:
        loader = _TextLoader(re.sub(r"(?m)(?<![ \t])[ \t]+(?=\r?$)", "", text))
        tree = loader.get_single_node()
        return (loader.construct_document(tree) if tree else None), tree
    except yaml.MarkedYAMLError as failure:
        line = failure.problem_mark.line + 1 if failure.problem_mark else 1
        raise error(f"{path}, line {line}: {_explain(failure)}") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise error(f"{path}: not a YAML or JSON text file") from None


def _explain(failure: yaml.MarkedYAMLError) -> str:
    mark = failure.problem_mark
    if mark and mark.buffer and mark.buffer.startswith("```", mark.pointer):
        return "``` is Markdown, not YAML; remove such lines from both ends of the file"
    problem = " ".join(filter(None, [failure.context, failure.problem]))
    cure = next((cure for words, cure in _CURES.items() if words in problem), None)
    return f"{problem}; {cure}" if cure else problem


def line_of(node: yaml.Node | None, place: Sequence[str | int]) -> str:
    """The line of the deepest part of `place` that the file has."""
    mark = None
    for step in place:
        if isinstance(node, yaml.MappingNode):
            key, node = next((pair for pair in node.value if pair[0].value == step), (None, None))
            mark = key.start_mark if key else mark
        elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            node = node.value[step]
            mark = node.start_mark
    return f"line {mark.line + 1}" if mark else ""

"""From a graph's file to its data: decoding, Jinja and YAML, each within limits."""

import codecs
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import yaml
from jinja2 import meta
from jinja2.sandbox import SandboxedEnvironment

from timeflux_reliability.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 50
MAX_VALUES = 100_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_text(path: Path) -> str:
    """A graph file's text: UTF-8, or what its byte-order mark says."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the graph {path}: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is too large for a graph: the limit is {MAX_BYTES:,} bytes.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. A graph is a YAML file, saved as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def render(path: Path, text: str, variables: Mapping[str, str]) -> tuple[str, set[str]]:
    """Fill in the variables as Timeflux does. Also return the names that the template reads."""
    environment = SandboxedEnvironment(keep_trailing_newline=True)
    pieces, size = [], 0
    try:
        tree = environment.parse(text)
        names = meta.find_undeclared_variables(tree)
        for piece in environment.from_string(tree).generate(variables):
            pieces.append(piece)
            size += len(piece)
            if size > MAX_BYTES:
                raise ValueError(f"it expands to over {MAX_BYTES:,} characters")
    except jinja2.TemplateSyntaxError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the template is broken: {error.message}"
        ) from error
    except Exception as error:  # an expression in a template can raise anything
        raise InputError(f"{path}: the template cannot be filled in: {error}.") from error
    return "".join(pieces), names


def parse(path: Path, rendered: str, template: str) -> Any:
    """The data in a rendered graph. Errors give the line of `template` where they can."""
    if path.suffix.lower() == ".json":
        rendered = _from_json(path, rendered)
    try:
        _check_limits(yaml.parse(rendered, _Loader))
        return yaml.load(rendered, _StrictLoader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_describe(path, error, rendered, template)) from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {str(error).splitlines()[0]}.") from error


def _from_json(path: Path, text: str) -> str:
    """YAML 1.1 is not quite a superset of JSON: it has no tabs, and reads 1e3 as text."""
    try:
        return yaml.safe_dump(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from error


class _StrictLoader(_Loader):
    """Refuses a repeated key, where YAML libraries silently keep the last."""

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        if not hasattr(node, "checked"):  # merging with `<<` repeats keys, legitimately
            vars(node)["checked"] = True
            seen = set()
            for key, _ in node.value:
                if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                    if key.value in seen:
                        raise _problem(f"the key {key.value!r} is given twice", key.start_mark)
                    seen.add(key.value)
        super().flatten_mapping(node)


def _check_limits(events: Iterable[Any]) -> None:
    """Count values and levels before anything is built, an alias as all that it stands for."""
    total = 0
    sizes: dict[str | None, int] = {}
    open_levels: list[tuple[str | None, int]] = []
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            open_levels.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_levels.pop()
            sizes[anchor] = total - before
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_levels):
                raise _problem(f"the alias *{event.anchor} contains itself", event.start_mark)
            total += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            total += 1
        if len(open_levels) > MAX_DEPTH:
            raise _problem(f"it is nested more than {MAX_DEPTH} levels deep", event.start_mark)
        if total > MAX_VALUES:
            raise _problem(f"it holds more than {MAX_VALUES:,} values", event.start_mark)


def _problem(text: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=text, problem_mark=mark)


def _describe(path: Path, error: yaml.MarkedYAMLError, rendered: str, template: str) -> str:
    lines, written = rendered.split("\n"), template.split("\n")
    # An unclosed quote or bracket, or a key without a colon, is only noticed further down.
    opened = error.context_mark and not re.search("block|plain", error.context or "")
    mark = error.context_mark if opened else error.problem_mark
    number = min(mark.line if mark else 0, len(lines) - 1)
    line = lines[number]
    where = f"line {number + 1}"
    if lines[:number] != written[:number]:
        places = [place for place, text in enumerate(written) if text == line]
        where = f"line {places[0] + 1}" if len(places) == 1 else f"{where} of the rendered graph"
    cause = ", ".join(part for part in (error.context, error.problem) if part)
    if "\t" in line:
        cause += ". Indent with spaces, not tabs"
    elif "\xa0" in line:
        cause += ". The line has a no-break space: type it again"
    return f"{path}, {where}: not valid YAML: {cause}.\n    {line.strip()[:100]}".rstrip()

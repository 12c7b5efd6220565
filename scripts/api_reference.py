"""Write the API reference from the docstrings of the public names: api_reference.py PAGE.md."""

from __future__ import annotations

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nondetect import core

OPENING = """# API reference

The public names of `nondetect`. [Python](python.md) shows them in use.
`make api` writes this page from the docstrings."""


def reference() -> str:
    classes = sorted((getattr(core, name) for name in core.__all__), key=lambda each: issubclass(each, Exception))
    return "\n\n".join([OPENING, *(block for each in classes for block in _class(each))]) + "\n"


def _class(kind: type) -> Iterator[str]:
    yield f"## {kind.__name__}"
    if issubclass(kind, Exception):
        yield f"{inspect.getdoc(kind)} Derives from {' and '.join(f'`{each.__name__}`' for each in kind.__bases__)}."
        return
    yield from _described(kind.__name__, kind, kind.__init__ if "__init__" in _members(kind) else None)
    for name, member in _members(kind).items():
        if not name.startswith("_"):
            yield f"### {name}"
            yield from _described(
                name, getattr(kind, name), None if isinstance(member, property) else getattr(kind, name)
            )


def _members(kind: type) -> dict[str, Any]:
    """Its own first, in the order of the source, and then those that it inherits from the package."""
    found: dict[str, Any] = {}
    for base in (each for each in kind.__mro__ if each.__module__.startswith("nondetect")):
        for name, member in vars(base).items():
            written = getattr(member, "__module__", "") == base.__module__ or isinstance(
                member, (property, classmethod)
            )
            if written:
                found.setdefault(name, member)
    return found


def _described(name: str, subject: Any, function: Any) -> Iterator[str]:
    text, *sections = re.split(r"^(Args|Returns|Raises|Example):\n", inspect.getdoc(subject) or "", flags=re.MULTILINE)
    if not text:
        raise ValueError(f"{name} is public, and has no docstring.")
    parameters = {} if function is None else dict(inspect.signature(function).parameters)
    parameters.pop("self", None)
    if function is not None:
        yield f"```python\n{_call(name, list(parameters.values()), inspect.signature(function).return_annotation)}\n```"
    yield text.strip()
    for title, body in zip(sections[::2], (textwrap.dedent(each).strip() for each in sections[1::2])):
        if title == "Args":
            entries = (" ".join(entry.split()).split(": ", 1) for entry in re.split(r"\n(?=\S)", body))
            rows = ((key, parameters[key].annotation.replace("|", r"\|"), meaning) for key, meaning in entries)
            lines = (f"| `{key}` | `{kind}` | {meaning} |" for key, kind, meaning in rows)
            yield "\n".join(["| Argument | Type | Meaning |", "|---|---|---|", *lines])
        else:
            yield f"```pycon\n{body}\n```" if title == "Example" else f"**{title}:** {body}"


def _call(name: str, parameters: list[inspect.Parameter], returns: str) -> str:
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    call = f"{name}{bare}" + ("" if returns == "None" else f" -> {returns}")
    return textwrap.fill(call, 110, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")

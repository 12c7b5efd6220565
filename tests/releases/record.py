"""Lists what users script against. To guard a new release, run this with that release's `scripts/python`:

    scripts/python tests/releases/record.py tests/releases/VERSION

and copy its example models and script into the same folder. Nothing in that folder changes afterwards.
"""

import inspect
import json
import os
import sys
from importlib import import_module
from pathlib import Path

import nondetect


def describe_algorithm(algorithm):
    return {
        "parameters": {each.name(): _describe_parameter(each) for each in algorithm.parameterDefinitions()},
        "outputs": {each.name(): each.type() for each in algorithm.outputDefinitions()},
    }


def _describe_parameter(parameter):
    from nondetect.provider.compatibility import INTEGER, plain

    kind = parameter.type()
    described = {
        "type": "integer" if kind == "number" and parameter.dataType() == INTEGER else kind,
        "default": plain(parameter.defaultValue()),
        "optional": bool(parameter.flags() & parameter.FlagOptional),
    }
    return {**described, "choices": parameter.options()} if kind == "enum" else described


def describe_class(kind):
    """The public members: a method's parameters, and None for anything else."""
    own = {name for base in kind.__mro__ if base.__module__.startswith("nondetect") for name in vars(base)}
    names = sorted(name for name in own if not name.startswith("_"))
    members = {name: getattr(kind, name) for name in names}
    if kind is nondetect.Interpolator:
        members["__init__"] = kind.__init__
    return {name: describe_function(each) if callable(each) else None for name, each in members.items()}


def describe_function(function):
    """The parameters in order. `position` is None for one that is passed only by keyword."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return {
        each.name: {
            "position": None if each.kind is each.KEYWORD_ONLY else position,
            "default": "required" if each.default is each.empty else repr(each.default),
        }
        for position, each in enumerate(parameters)
        if each.kind is not each.VAR_KEYWORD
    }


def _describe_python():
    return {name: describe_class(getattr(nondetect, name)) for name in import_module("nondetect.core").__all__}


def _write(path, groups):
    """JSON with a line for each parameter, which a person can read."""

    def text(value, indent):
        if not isinstance(value, dict) or not any(isinstance(each, dict) for each in value.values()):
            return json.dumps(value)
        lines = ",\n".join(f"{indent} {json.dumps(key)}: {text(each, indent + ' ')}" for key, each in value.items())
        return f"{{\n{lines}\n{indent}}}"

    path.write_text(text(groups, "") + "\n", encoding="utf-8")


def main(folder):
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    plugin = nondetect.classFactory(None)
    plugin.initProcessing()
    algorithms = application.processingRegistry().providerById("nondetect").algorithms()
    folder.mkdir(exist_ok=True)
    _write(folder / "algorithms.json", {each.name(): describe_algorithm(each) for each in algorithms})
    _write(folder / "python.json", _describe_python())
    os._exit(0)  # QGIS may crash as Python takes it down.


if __name__ == "__main__":
    main(Path(sys.argv[1]))

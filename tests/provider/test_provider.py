import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

IDS = sorted({path.stem for path in (Path(__file__).parents[2] / "algorithms").glob("*.py")} - {"__init__", "base"})


@pytest.fixture
def provider(qgis_application):
    return qgis_application.processingRegistry().providerById("nondetect")


def test_all_algorithms_are_listed_with_icon_and_help(provider):
    assert sorted(algorithm.name() for algorithm in provider.algorithms()) == sorted(IDS)
    assert not provider.icon().pixmap(16).isNull()
    for algorithm in provider.algorithms():
        assert algorithm.shortHelpString().startswith("<p>"), algorithm.name()
        assert all(parameter.help() for parameter in algorithm.parameterDefinitions()), algorithm.name()


@pytest.mark.parametrize("name", IDS)
def test_the_reference_names_every_parameter_choice_and_output(provider, checkout, name):
    page = (checkout / "docs" / "algorithms.md").read_text(encoding="utf-8")
    sections = {part.split("\n")[0].strip("`").lower(): part for part in re.split(r"^### ", page, flags=re.M)[1:]}
    text = sections[name]
    text += "".join(sections[link.replace("-", " ")] for link in re.findall(r"\]\(#([\w-]+)\)", text))
    algorithm = provider.algorithm(name)
    definitions = [*algorithm.parameterDefinitions(), *algorithm.outputDefinitions()]
    words = {each.name() for each in definitions}
    words |= {word for each in definitions if each.type() == "enum" for word in each.options()}
    assert {word for word in words if f"`{word}`" not in text} == set()
    in_tables = re.findall(r"`([A-Z_]+)`", "".join(re.findall(r"^\|[^|]*\|", text, flags=re.M)))
    assert set(in_tables) <= words


def test_the_provider_loads_without_any_of_the_heavier_libraries():
    script = """
import os, sys
sys.modules.update(dict.fromkeys(["sksparse", "triangle", "threadpoolctl", "scipy", "pyproj", "matplotlib"]))
from qgis.core import QgsApplication
import nondetect
application = QgsApplication([], False)
plugin = nondetect.classFactory(None)
plugin.initProcessing()
print(len(plugin.provider.algorithms()), flush=True)
os._exit(0)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == str(
        len(IDS)
    )


def test_labels_are_translated_and_can_be_extracted(provider, checkout, tmp_path):
    subprocess.run([sys.executable, checkout / "scripts" / "translations.py", tmp_path / "all.ts"], check=True)
    document = ElementTree.parse(tmp_path / "all.ts")
    context, sources = document.findtext("context/name"), {each.text for each in document.iter("source")}

    class Marking(QTranslator):
        def isEmpty(self):
            return False

        def translate(self, asked_context, text, *_):
            return f"«{text}»" if asked_context == context and text in sources else None

    translator = Marking()
    QCoreApplication.installTranslator(translator)
    try:
        for algorithm in (each.create() for each in provider.algorithms()):
            definitions = [*algorithm.parameterDefinitions(), *algorithm.outputDefinitions()]
            labels = [algorithm.displayName(), *(each.description() for each in definitions)]
            assert [label for label in labels if not label.startswith("«")] == []
    finally:
        QCoreApplication.removeTranslator(translator)

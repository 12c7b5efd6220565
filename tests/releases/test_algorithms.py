"""Every released algorithm still takes what it took and gives what it gave."""

import json
import re
from pathlib import Path

import pytest

from nondetect.tests.releases.record import describe_algorithm

RELEASED = [
    pytest.param(name, described, id=f"{path.parent.name}-{name}")
    for path in sorted(Path(__file__).parent.glob("*/algorithms.json"))
    for name, described in json.loads(path.read_text(encoding="utf-8")).items()
]
# "auto" reads as "value" did, but stops where negative numbers are plainly limits, which "value" mapped as amounts.
NEW_DEFAULTS = {"NONPOSITIVE": "auto"}


@pytest.mark.parametrize(("name", "released"), RELEASED)
def test_an_algorithm_keeps_its_parameters_choices_and_outputs(qgis_application, name, released):
    algorithm = qgis_application.processingRegistry().algorithmById(f"nondetect:{name}")
    assert algorithm is not None
    today = describe_algorithm(algorithm)
    assert {output: today["outputs"].get(output) for output in released["outputs"]} == released["outputs"]
    for parameter, was in released["parameters"].items():
        now = today["parameters"][parameter]
        assert (now["type"], now["default"]) == (was["type"], NEW_DEFAULTS.get(parameter, was["default"])), parameter
        assert now["optional"] or not was["optional"], parameter
        assert set(was.get("choices", ())) <= set(now.get("choices", ())), parameter


@pytest.mark.parametrize(("name", "released"), RELEASED)
def test_the_modeler_misses_only_parameters_that_the_release_had(qgis_application, name, released):
    from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingModelChildAlgorithm

    model = QgsProcessingModelAlgorithm()
    step = model.addChildAlgorithm(QgsProcessingModelChildAlgorithm(f"nondetect:{name}"))
    missed = {re.search("<i>(.*)</i>", issue)[1] for issue in model.validateChildAlgorithm(step)[1]}
    assert missed <= set(released["parameters"])

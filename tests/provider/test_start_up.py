"""What a small job waits for before its work begins."""

import importlib.util

import psutil
import pytest
from qgis.core import QgsProcessingContext, QgsProcessingFeedback

from nondetect.bridge.job import WORKERS_NEED


@pytest.mark.parametrize("module", WORKERS_NEED)
def test_what_the_workers_import_in_advance_exists(module):
    assert importlib.util.find_spec(module) is not None


def test_the_workers_that_do_the_job_start_before_the_input_is_read(qgis_application, tmp_path):
    table = tmp_path / "samples.csv"
    table.write_text("x,y,value\n" + "".join(f"{n % 6 * 90},{n // 6 * 70},{1 + n * 7 % 11}\n" for n in range(30)))
    before, seen = set(psutil.Process().children()), {}

    class Watcher(QgsProcessingFeedback):
        def pushInfo(self, message):
            seen[message] = frozenset(psutil.Process().children()) - before

    algorithm = qgis_application.processingRegistry().createAlgorithmById("nondetect:buildmesh")
    parameters = {"INPUT": str(table), "X_FIELD": "x", "Y_FIELD": "y", "VALUE_FIELD": "value", "WORKERS": 2}
    algorithm.run({**parameters, "OUTPUT": "memory:"}, QgsProcessingContext(), Watcher(False), {}, False)
    first = next(iter(seen.values()))  # The reader's account of the rows.
    assert len(first) == 2 and set().union(*seen.values()) == first
    assert not any(process.is_running() for process in first)

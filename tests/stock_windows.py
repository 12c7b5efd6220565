"""A pytest plugin for `make test-windows`: skips the tests that need a library with no wheel for Windows."""

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if report.failed and "ModuleNotFoundError: No module named 'osgeo'" in str(report.longrepr):
        report.outcome, report.longrepr = "skipped", (str(collector.path), 0, "GDAL's bindings have no Windows wheel")
    return report


def pytest_runtest_setup(item):
    if hasattr(item, "callspec") and item.callspec.params.get("engines") == "preferred":
        pytest.skip("CHOLMOD has no Windows wheel")

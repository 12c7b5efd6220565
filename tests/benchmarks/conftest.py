import shutil
import subprocess

import pytest


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NONDETECT_BENCHMARK_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def needs_r():
    def check(package):
        if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", f"find.package('{package}')"]).returncode:
            pytest.skip(f"R's {package} is not installed")

    return check

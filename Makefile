# Every target installs what it needs on first use, through scripts/setup.
PYTHON := scripts/python
EXAMPLE := output/demo
WINDOWS_TESTS := tests/core tests/releases/test_python.py tests/provider/test_command_line.py

.PHONY: setup demo gallery test test-slow test-qgis-ltr test-qgis-latest test-windows lint \
	package api screenshots translations bench-accuracy bench-paper bench-speed

setup:
	@scripts/setup

demo: setup
	@mkdir -p $(EXAMPLE)
	scripts/qgis-process run nondetect:simulate -- OUTPUT=$(EXAMPLE)/samples.gpkg TRUTH=$(EXAMPLE)/truth.tif \
		BOUNDARY=$(EXAMPLE)/boundary.gpkg
	scripts/qgis-process run nondetect:interpolate -- INPUT=$(EXAMPLE)/samples.gpkg VALUE_FIELD=value CENSOR_FIELD=censor \
		BOUNDARY=$(EXAMPLE)/boundary.gpkg THRESHOLD=5 \
		PREDICTION=$(EXAMPLE)/prediction.tif UNCERTAINTY=$(EXAMPLE)/uncertainty.tif \
		EXCEEDANCE=$(EXAMPLE)/exceedance.tif MODEL=$(EXAMPLE)/fit.ndfit REPORT=$(EXAMPLE)/report.html
	@echo "The maps are in $(CURDIR)/$(EXAMPLE): prediction.tif, uncertainty.tif and exceedance.tif."
	@echo "Open them in QGIS beside truth.tif and samples.gpkg, or open report.html in a browser."

gallery: setup
	$(PYTHON) scripts/gallery.py output/gallery $(ARGS)

test: setup
	$(PYTHON) -m pytest -n 2 --dist loadfile $(ARGS)

test-slow: setup
	$(PYTHON) -m pytest -n 2 -m slow $(ARGS)

test-qgis-ltr:
	scripts/in-debian trixie make test ARGS='$(ARGS)'

test-qgis-latest:
	scripts/in-debian unstable make test ARGS='$(ARGS)'

test-windows:
	scripts/windows-python -m pytest -p nondetect.tests.stock_windows -rsfE $(or $(ARGS),$(WINDOWS_TESTS))

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -c 'from importlinter.cli import lint_imports_command; lint_imports_command()' --no-cache
	$(PYTHON) -m mypy -p nondetect.core -p nondetect.provider -p nondetect.bridge -p nondetect.algorithms

package: setup
	$(PYTHON) scripts/package.py dist

api: setup
	$(PYTHON) scripts/api_reference.py docs/api.md

screenshots: setup
	NONDETECT_SCREENSHOTS='$(CURDIR)/docs/images' $(PYTHON) -m pytest tests/desktop

translations: setup
	$(PYTHON) scripts/translations.py output/nondetect.ts

bench-accuracy:
	@scripts/setup r-cran-gstat r-cran-mgcv
	@$(PYTHON) -m pip install --quiet --requirement benchmarks/requirements.txt >&2
	$(PYTHON) -m nondetect.benchmarks.accuracy $(ARGS)

bench-paper:
	@scripts/setup r-cran-gstat
	$(PYTHON) -m nondetect.benchmarks.paper $(if $(REPLICATES),--replicates $(REPLICATES)) $(if $(filter-out 0 no,$(DASK)),--dask) $(ARGS)

bench-speed:
	@scripts/setup r-cran-gstat
	$(PYTHON) -m nondetect.benchmarks.speed $(ARGS)

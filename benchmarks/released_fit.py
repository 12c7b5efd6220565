"""A script that `released.py` runs with the released commit as `nondetect`, so the imports follow its layout."""

import sys


def main(source: str, destination: str) -> None:
    import numpy as np

    from nondetect.core.fitting import fit_samples
    from nondetect.core.samples.samples import Samples
    from nondetect.core.settings import FitSettings
    from nondetect.core.validation.crossvalidation import predict_held_out

    given = np.load(source)
    training, test = (
        Samples(*given[name], np.arange(given[name].shape[1]) + 1, str(given["crs"]) or None)
        for name in ("training", "test")
    )
    fit = fit_samples(training, FitSettings(method=str(given["method"])))
    threshold = float(given["threshold"]) if "threshold" in given else None
    np.savez(destination, **vars(predict_held_out(fit, test, threshold, float(given["level"]))))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Made site.ndfit and expected.json, which stand for the files that users have saved in format 2.

Do not run it again to make a test pass: later releases must open these very files. A new format gets a folder of its
own. The fit keeps only a few draws, so that the file stays small.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from nondetect import Interpolator
from nondetect.core.modelling.posterior.ndfit import load_fit, save_fit
from nondetect.tests.core.api.monitored_site import SETTINGS, survey

HERE = Path(__file__).parent
DRAWS = 12
X, Y = [20, 45, 55, 80], [30, 70, 70, 40]
REQUESTS = [
    {},
    {"target": "surface", "date": "2021-03-01", "depth": 20, "at": {"kind": "pumped", "ph": 6.5}},
    {"analyte": "PFOA", "date": "2023-01-01"},
    {"site": ["W0", "W3", "W8", "new"], "depth": [5, 25, 5, None]},
]


def thinned(fit):
    kept = np.linspace(0, len(fit.coefficients) - 1, DRAWS).astype(int)
    return replace(
        fit,
        coefficients=fit.coefficients[kept],
        parameters={name: draws[kept] for name, draws in fit.parameters.items()},
        fields=tuple(replace(field, draws=field.draws[:, kept]) for field in fit.fields),
        traces={name: trace[:, :DRAWS] for name, trace in fit.traces.items()},
        others=tuple(map(thinned, fit.others)),
    )


def main():
    path = HERE / "site.ndfit"
    Interpolator(**{**SETTINGS, "anisotropy": "on", "azimuth": 10}).fit(**survey()).save(path)
    save_fit(thinned(load_fit(path)), path)
    model = Interpolator.load(path)
    answers = [model.summarise((X, Y), threshold=2, **request) for request in REQUESTS]
    expected = [
        {"request": request, "answer": {name: values.tolist() for name, values in answer.items()}}
        for request, answer in zip(REQUESTS, answers)
    ]
    (HERE / "expected.json").write_text(
        json.dumps({"x": X, "y": Y, "threshold": 2, "cases": expected}, indent=1) + "\n"
    )


if __name__ == "__main__":
    main()

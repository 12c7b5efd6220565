from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nondetect.core.errors import InputError
from nondetect.core.reading.samples.reading import ReadSettings, read_samples
from nondetect.core.reading.tables.importing import result_columns

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)
numbers = st.one_of(st.integers(1, 10**8).map(lambda n: n / 1000), st.floats(1e-12, 1e12))


@st.composite
def written_results(draw):
    """A column in one locale, and the intervals that it was written from."""
    mark = draw(st.sampled_from(["point", "comma"]))
    cells, truth = [], []
    for _ in range(draw(st.integers(1, 6))):
        low, width = draw(numbers), draw(st.floats(1.5, 10))
        forms = [(form, (low, low)) for form in ("{0}", " {0} ", "{0} J", "={0}")]
        forms += [(form, (-inf, low)) for form in ("<{0}", "< {0}", "≤{0}", "ND<{0}", "{0} U", "{0}UJ", "ND ({0})")]
        forms += [(">{0}", (low, inf)), ("{0}-{1}", (low, low * width)), ("{0} to {1}", (low, low * width))]
        form, interval = draw(st.sampled_from(forms))
        numerals = [repr(end).replace(".", "," if mark == "comma" else ".") for end in (low, low * width)]
        cells.append(draw(st.sampled_from([str.upper, str.lower]))(form.format(*numerals)))
        truth.append(interval)
    return cells, truth, mark


def read(values=None, size=None, **more):
    places = np.arange(size or len(values))
    return read_samples(places, places, values, **more)


def ends(samples):
    return list(zip(samples.lower, samples.upper))


@seeded
@given(written_results())
def test_what_was_written_is_read(case):
    cells, truth, mark = case
    assert ends(read(cells, settings=ReadSettings(decimal_mark=mark))) == truth


@seeded
@given(written_results())
def test_without_the_decimal_mark_it_is_read_or_refused_but_never_misread(case):
    cells, truth, _ = case
    try:
        assert ends(read(cells)) == truth
    except InputError as error:
        assert "ambiguous" in str(error)


@seeded
@given(written_results())
def test_imported_columns_read_back_the_same(case):
    cells, truth, mark = case
    columns = result_columns(read(cells, settings=ReadSettings(decimal_mark=mark)))
    value, censor, lower, upper = (column for _, column in columns.values())
    if "between" in censor:
        with pytest.raises(InputError, match="LOWER_FIELD and UPPER_FIELD"):
            read(value, flags=censor)
    else:
        assert ends(read(value, flags=censor)) == truth
    assert ends(read(size=len(cells), lower=lower, upper=upper)) == truth
    assert ends(read(value, flags=censor, lower=lower, upper=upper)) == truth


tokens = st.sampled_from(["<", ">", "ND", "U", "J", "-", ".", ",", " ", "0", "1", "234", "e", "inf", "(", ")", "-9999"])
cells = st.one_of(st.none(), st.booleans(), st.floats(), st.text(max_size=4), st.lists(tokens, max_size=5).map("".join))
tame = st.sampled_from([None, "", 0, 1, 2.5, "<", ">", "ND", "<1", "1-2", "Inf", "-Inf", -1, "between"])


@settings(seeded, max_examples=400)
@given(st.lists(st.tuples(cells | tame, tame, tame, tame, tame), min_size=1, max_size=3), st.sets(st.integers(0, 3)))
def test_any_cells_give_sound_intervals_or_a_clear_error(rows, used):
    values, *others = zip(*rows)
    roles = ("flags", "limits", "lower", "upper")
    try:
        samples = read(values, **{roles[index]: others[index] for index in used})
    except InputError:
        return
    assert len(samples) + samples.n_skipped == len(rows)
    assert (samples.lower <= samples.upper).all()
    assert (np.isfinite(samples.lower) | np.isfinite(samples.upper)).all()

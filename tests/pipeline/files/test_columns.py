import numpy as np
import pytest

from pipeline import PipelineError
from pipeline.files import parse_numbers


def test_an_ambiguous_decimal_mark_is_asked_for_in_both_spellings():
    with pytest.raises(PipelineError) as caught:
        parse_numbers(["1,234", "2,345"], None, None, "t.csv")
    assert str(caught.value).endswith('Give decimal="point" or decimal="comma".')
    assert caught.value.message.shell.endswith("Give --decimal point or --decimal comma.")


@pytest.mark.parametrize(("mark", "value"), [("point", 1234), ("comma", 1.234)])
def test_the_given_or_usual_mark_settles_it(mark, value):
    for given, usual in ((mark, None), (None, mark)):
        np.testing.assert_equal(parse_numbers(["1,234", "x"], given, usual, "t"), [value, np.nan])

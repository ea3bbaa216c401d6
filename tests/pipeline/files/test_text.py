import csv
import io
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import PipelineError, build_tensor
from pipeline.files import text

LONG = 200_000  # The csv module's default limit is 131,072.


@settings(max_examples=1000)
@given(st.text('"""ab ,;\t|\n', max_size=24), st.sampled_from(text.DELIMITERS), st.booleans())
def test_records_are_split_as_the_csv_module_splits_them(content, delimiter, skip_spaces):
    def unpadded(fields):
        return [field.lstrip(" ") for field in fields]

    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=skip_spaces)
    records = text.split_records(io.StringIO(content), delimiter, "t", skip_spaces=skip_spaces)
    assert [(number, unpadded(fields)) for number, fields in records] == [
        (reader.line_num, unpadded(fields)) for fields in reader
    ]


def test_long_fields_are_read_in_threads_under_the_callers_own_limit(tmp_path):
    plain, quoted = "x" * LONG, 'a,"' * LONG + "\nend"
    with (tmp_path / "t.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["id", "shape"], [1, plain], [2, quoted]])
    usual = csv.field_size_limit(10)
    try:
        with ThreadPoolExecutor(2) as pool:
            jobs = [pool.submit(text.read_table, tmp_path / "t.csv") for _ in range(2)]
            limits = {csv.field_size_limit()}
            while not all(job.done() for job in jobs):
                limits.add(csv.field_size_limit())
    finally:
        limits_after = csv.field_size_limit(usual)
    assert limits == {limits_after} == {10}
    for job in jobs:
        assert job.result() == [(1, ["id", "shape"]), (2, ["1", plain]), (4, ["2", quoted])]


@pytest.mark.parametrize(
    "rest", ["3,c,d\n", ("c" * 999 + "\n") * 1001], ids=["rows", "past the limit"]
)
def test_a_quote_that_is_never_closed_is_refused(tmp_path, rest):
    (tmp_path / "t.csv").write_text(f'id,name,note\n1,a,b\n2,"b,c\n{rest}')
    with pytest.raises(PipelineError, match="quotation mark that is not closed"):
        list(text.iter_rows(tmp_path / "t.csv", ","))


def test_trips_may_have_a_long_field_of_several_lines(tmp_path):
    rows = f'2022-03-05 22:00:00,4,4,"{"x" * LONG}\nend"\n' * 2
    (tmp_path / "t.csv").write_text(f"pickup_datetime,PULocationID,DOLocationID,note\n{rows}")
    assert build_tensor(tmp_path / "t.csv", data_dir=tmp_path).counts.sum() == 2


@pytest.mark.parametrize("saved_as", ["cp932", "utf-8", "utf-8-sig", "utf-16"])
def test_a_given_encoding_reads_its_own_files_and_those_in_unicode(tmp_path, saved_as):
    # In cp932, the second byte of ポ is that of a bar.
    (path := tmp_path / "t.csv").write_text("ポート|時刻\n渋谷|1\n", saved_as)
    encoding = text.check_encoding("MS932")
    rows = text.iter_rows(path, text.find_delimiter(path, encoding=encoding), encoding=encoding)
    assert list(rows) == [(1, ["ポート", "時刻"]), (2, ["渋谷", "1"])]


def test_a_wrong_encoding_is_named_as_the_cause(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\né,1\n", "cp1252")
    with pytest.raises(PipelineError, match=r'not text in utf-8\. Check encoding="utf-8"'):
        list(text.iter_rows(tmp_path / "t.csv", ",", encoding="utf-8"))


@pytest.mark.parametrize("name", ["klingon", "base64", "", 949])
def test_an_unknown_encoding_is_refused(name):
    with pytest.raises(PipelineError, match="not a known encoding"):
        text.check_encoding(name)

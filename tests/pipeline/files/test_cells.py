"""Polars splits a file into the same rows as the plain reader does."""

import csv
import io

import numpy as np
import pytest

from pipeline import PipelineError, files
from pipeline.files import text

CELLS = ["", "1.5", " a ", "é", "x,y", "x;y|z", 'say "hi"', '"', "two\nlines", "sep=;"]


def rows_in_batches(path, delimiter):
    return [
        (line, batch.cells[end - size : end].to_list())
        for batch in files.iter_cells(path, delimiter)
        for line, size, end in zip(batch.lines, batch.sizes, batch.sizes.cumsum(), strict=True)
    ]


@pytest.mark.parametrize("delimiter", text.DELIMITERS)
def test_both_readers_agree_across_the_ends_of_chunks(tmp_path, monkeypatch, delimiter):
    monkeypatch.setattr(text, "MAX_LINE", 100)
    rng, path = np.random.default_rng(0), tmp_path / "p.csv"
    for trial in range(20):
        writer = csv.writer(content := io.StringIO(), delimiter=delimiter, quoting=trial % 2)
        writer.writerows(rng.choice(CELLS[: 4 + trial], rng.integers(6)) for _ in range(30))
        path.write_bytes(
            f'5" pipe{delimiter} "b"\n{content.getvalue()}'[: -(trial % 3) or None].encode()
        )
        assert rows_in_batches(path, delimiter) == list(files.iter_rows(path, delimiter))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n" + "1," * 51, "longer than the limit"),
        ('a,"b\n' + "1,2\n" * 50, "line 1, has a quotation mark"),
        ('a,"b\n1,2,3\n', "before line 2, has a quotation mark"),
        ("\n , \n", "is empty"),
    ],
)
def test_faults_are_named(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(text, "MAX_LINE", 100)
    (path := tmp_path / "p.csv").write_text(content)
    with pytest.raises(PipelineError, match=message):
        rows_in_batches(path, ",")

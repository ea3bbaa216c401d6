import pytest

from analysis.show.tables import FORMATS, Report, ReportTable


@pytest.mark.parametrize("form", FORMATS)
def test_an_empty_table_prints_in_every_format(form):
    report = Report(ReportTable("Days", ["date", "trips"], [], ["None stands out."]), {"trips": []})
    assert "trips" in FORMATS[form].render(report)

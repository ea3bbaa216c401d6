import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import analysis
from tests.analysis.studies.made_up import weekly_trips

AWKWARD = [
    "50% off & #1 {a}_b $x$ ^~\\end{table}",
    '[Penn] *Station* <east> | `west\' --far "away"',
    "São Tomé, Łódź, Tromsø, İzmir, Hà Nội, Þór",
    "서울역 北京 Москва 🚕 a very long name for a zone that goes on and on",
]


@pytest.fixture(scope="module")
def results():
    tensor = weekly_trips(120, len(AWKWARD))
    tensor = replace(tensor, meta=tensor.meta | {"zone_names": AWKWARD})
    tensor.counts[80] *= 9
    hourly = replace(tensor, counts=np.stack([tensor.counts, 2 * tensor.counts], axis=-1))
    return [
        analysis.table5(tensor, rank=(3, 2)),
        analysis.table5(tensor, rank=2, sensitivity=True),
        analysis.fit(hourly, rank=1, verbose=True),
        analysis.fit(np.random.default_rng(0).normal(size=(50, 20)), rank=8),
        analysis.compare(tensor, split="2019-03"),
        analysis.rolling(tensor, rank=3),
        analysis.hours(hourly, rank=1),
        analysis.forecast(tensor),
        analysis.forecast(tensor, test_from=str(tensor.dates[100]), steps=1),
        analysis.unusual(tensor),
    ]


def test_every_table_is_ready_for_a_paper(results):
    for result in results:
        latex = result.render("latex")
        assert all(rule in latex for rule in (r"\toprule", r"\bottomrule", r"\label{tab:"))
        assert not re.search(r"hline|`[a-z-]|-\{\}-(?!far)|python", latex)
        assert len(latex.partition(r"\smallskip")[2]) < 190 or "busiest" in latex


def test_table_5_has_the_paper_s_layout(paper_shaped):
    result = analysis.table5(paper_shaped)
    latex = result.render("latex")
    assert r"& $\hat\alpha_{k,1}$ & $\hat\alpha_{k,2}$ & $\hat\alpha_{k,3}$ \\" in latex
    assert "Drop-off factors & {:.2f} & {:.2f} & {:.2f}".format(*result.strengths[1]) in latex
    assert "Chen and Lam & 1.40 & 0.82 & 0.63" in latex


@pytest.mark.slow
def test_pdflatex_sets_every_table_within_the_margins(results, tmp_path):
    tables = "\n".join(result.render("latex") for result in results)
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{tables}\n\\end{{document}}\n", "utf-8")
    words = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, check=False)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log
    assert not re.search(r"Overfull \\hbox \((\d\d|[3-9])|Float too large", log), log

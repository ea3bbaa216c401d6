"""python -m benchmarks.regression COMMIT: new cuts, fits and commands beside that commit's.

Both run in this environment, so it must have that commit's dependencies too. Inputs are synthetic.
"""

import json
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks import answers, full_range
from benchmarks.measure import ROOT, python, show

ROUNDS = 5


@contextmanager
def source_at(commit: str) -> Iterator[Path]:
    """That commit's source, taken out of git. Both trees are compiled, so neither waits for it."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
    ours = [ROOT / name for name in ("src", "pipeline", "analysis")]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder, *ours], check=True)
        yield Path(folder)


def cuts(folder: Path, trees: list[Path]) -> dict[str, list[float]]:
    source, data = folder / "trips", folder / "data"
    python("-m", "benchmarks.full_range", "--write", source, data)
    best = {}
    for name, options in full_range.CUTS.items():
        seconds, checksums = [], set()
        for tree in trees * ROUNDS:
            seconds.append(full_range.build(source, data, options, tree).seconds)
            with zipfile.ZipFile(data / "tensor.npz") as archive:
                checksums.add(archive.getinfo("counts.npy").CRC)
            (data / "tensor.npz").unlink()
        if len(checksums) != 1:
            raise SystemExit(f"the counts differ for {name}")
        best[f"a new cut: {name}"] = np.reshape(seconds, (ROUNDS, -1)).min(axis=0).tolist()
    return best


def fits(folder: Path, trees: list[Path]) -> dict[str, list[float]]:
    answers.write_tensor(tensor := folder / "synthetic.npz")
    then, now = (json.loads(python("-c", answers.FIT, tensor, tree=tree).output) for tree in trees)
    np.testing.assert_allclose(now["strengths"], then["strengths"], atol=1e-6, rtol=0)
    ways = [{"tree": tree} for tree in trees]
    best = {name: answers.best_seconds(name, tensor, folder, ways) for name in answers.COMMANDS}
    return {"fit, in Python": [then["seconds"], now["seconds"]]} | best


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as scratch, source_at(commit) as earlier:
        pairs = cuts(Path(scratch), [earlier, ROOT]) | fits(Path(scratch), [earlier, ROOT])
    rows = [[name, then, now, now / then] for name, (then, now) in pairs.items()]
    show(f"Seconds, best of {ROUNDS}", [["", commit, "now", f"now ÷ {commit}"], *rows])


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else sys.exit(__doc__)

import zipfile

import pytest

from pipeline import PipelineError
from pipeline.files import archives, read_arrays
from pipeline.places import new_york


def read_members(path):
    for member in archives.members(path, path.name):
        with archives.open_member(path, path.name, member) as (stream, _):
            stream.read()


def with_unknown_version(content):
    content[content.index(b"PK\x01\x02") + 6] = 0xFF


def with_password(content):
    content[content.index(b"PK\x01\x02") + 8] |= 1


def with_bad_name(content):
    content[content.index("é".encode())] = 0xFF


def with_bad_data(content):
    start = content.index(b".shp") + len(".shp")
    content[start + 4 : start + 12] = b"\xff" * 8


def cut_short(content):
    del content[-30:]


@pytest.mark.parametrize("read", [read_members, read_arrays, new_york().shapes.pack])
@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA])
@pytest.mark.parametrize(
    "spoil", [with_unknown_version, with_password, with_bad_name, with_bad_data, cut_short]
)
def test_every_reader_names_a_zip_that_it_cannot_read(tmp_path, read, method, spoil):
    path = tmp_path / "spoilt.zip"
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("é.shp", bytes(range(256)))
    spoil(content := bytearray(path.read_bytes()))
    path.write_bytes(content)
    with pytest.raises(PipelineError, match=r"spoilt\.zip .*(damaged|password|not a whole)"):
        read(path)


def test_a_callers_own_error_is_not_taken_for_damage(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "a")
    with pytest.raises(RuntimeError, match="mine"), archives.open_member(path, path.name, "a.csv"):
        raise RuntimeError("mine")

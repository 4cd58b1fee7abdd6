import numpy as np
import pytest
from three_axes import assert_flown, flown

from rls_forgetting.errors import InputError
from rls_forgetting.logs import formats
from rls_forgetting.logs.flight import load_flight
from rls_forgetting.logs.formats import Format, register_format

READER = """
import numpy as np
from rls_forgetting.logs.readers.tables.log import TableLog
from rls_forgetting.logs.readers.tables.columns import Vectors

class NpzLog(TableLog):
    format = "NumPy archive"

    def tables(self):
        return [Vectors(dict(np.load(self.path)))]
"""


def test_a_format_is_one_file_and_one_registration(tmp_path, monkeypatch):
    (tmp_path / "npz_log.py").write_text(READER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(formats, "FORMATS", list(formats.FORMATS))
    register_format(Format("an archive", lambda path, _: path.suffix == ".npz", "npz_log:NpzLog"))
    np.savez(tmp_path / "log.npz", **flown())
    assert_flown(tmp_path / "log.npz", further=["airspeed"])


@pytest.mark.parametrize(
    ("head", "advice"),
    [
        (b"H Product:Blackbox flight data recorder by Nicholas Sherlock\n", "blackbox_decode"),
        (b"\0\0junk\nH Product:Blackbox flight data recorder\n", "blackbox_decode"),
        (b"MATLAB 7.3 MAT-file, Platform: GLNXA64", "'-v7'"),
        (b"# Created by Octave 8.4.0", "'-v7'"),
        (b"PAR1", "read_parquet"),
        (b"\x1f\x8b\x08", "unpack"),
        (b"\xfd\x09\x00\x00\x00\x01\x01\x00\x00\x00", r"\.tlog"),
    ],
)
def test_a_known_format_that_is_not_read_is_named_with_a_way_out(tmp_path, head, advice):
    (tmp_path / "log").write_bytes(head + bytes(range(256)) * 4)
    with pytest.raises(InputError, match=advice):
        load_flight(tmp_path / "log")

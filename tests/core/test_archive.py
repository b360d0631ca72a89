"""Small files that ask for much memory or time are refused before they get it."""

import io
import json
import os
import struct
import threading
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest

import metalearn as ml

MANIFEST = json.dumps({"format": "metalearn", "format_version": 1, "kind": "model"})
MEGABYTE = 2**20


def write(path, name, chunks, packing=zipfile.ZIP_DEFLATED, declared=None, padding=0):
    with zipfile.ZipFile(path, "w", packing) as file:
        if name != "manifest.json":
            file.writestr("manifest.json", MANIFEST, zipfile.ZIP_STORED)
        file.writestr("padding", bytes(padding), zipfile.ZIP_STORED)
        with file.open(name, "w") as entry:
            entry.writelines(chunks)
    if declared is not None:
        data = bytearray(path.read_bytes())
        struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, declared)
        path.write_bytes(data)
    return path


def assert_refused_within(megabytes, path, complaint="damaged"):
    with pytest.raises(ml.InputError):
        ml.load(path.with_name("absent"))  # Its imports are not the file's cost.
    tracemalloc.start()
    try:
        with pytest.raises(ml.InputError, match=complaint):
            ml.load(path)
        assert tracemalloc.get_traced_memory()[1] < megabytes * MEGABYTE
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["manifest.json", "trees.json", "weights.npy"])
@pytest.mark.parametrize("packing", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_an_entry_that_is_larger_than_it_declares(tmp_path, packing, name):
    zeros = [bytes(MEGABYTE)] * 12
    assert_refused_within(2, write(tmp_path / "model", name, zeros, packing, declared=100))


def test_padding_earns_another_entry_no_room(tmp_path):
    path = write(tmp_path / "model", "trees.json", [bytes(MEGABYTE)] * 180, padding=MEGABYTE)
    assert_refused_within(2, path, "far too large")


def test_json_that_is_small_only_as_text(tmp_path):
    path = write(tmp_path / "model", "manifest.json", [b"[", b"[]," * 2 * MEGABYTE, b"0]"])
    assert_refused_within(20, path, "far too large")


@pytest.mark.parametrize("kind", ["<f8", "|V0"])
def test_an_array_that_is_smaller_than_it_declares(tmp_path, kind):
    head = io.BytesIO()
    header = {"descr": kind, "fortran_order": False, "shape": (10**8,)}
    np.lib.format.write_array_header_1_0(head, header)
    assert_refused_within(2, write(tmp_path / "model", "a.npy", [head.getvalue()]), "cut short")


def test_one_entry_that_is_listed_many_times(tmp_path):
    with zipfile.ZipFile(tmp_path / "model", "w") as file, warnings.catch_warnings(action="ignore"):
        file.writestr("manifest.json", MANIFEST)
        for data in [b""] * 100 + [bytes(8 * MEGABYTE)]:
            file.writestr("trees.json", data, zipfile.ZIP_DEFLATED)
    assert_refused_within(2, tmp_path / "model", "one name")


@pytest.mark.parametrize(("start", "complaint"), [(b"id", "not a metalearn"), (b"PK", "damaged")])
def test_a_large_file_of_another_kind(tmp_path, start, complaint):
    with (tmp_path / "model").open("wb") as file:
        file.write(start)
        file.truncate(50 * MEGABYTE)
    assert_refused_within(2, tmp_path / "model", complaint)


def test_a_sound_file_is_not_called_damaged_when_memory_runs_out(tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    ml.FFORMA.pretrained().save(tmp_path / "model")
    monkeypatch.setattr(np.lib.format, "read_array", exhausted)
    with pytest.raises(ml.InputError, match="not enough memory"):
        ml.load(tmp_path / "model")


@pytest.mark.skipif(os.name != "posix", reason="it makes a named pipe")
def test_a_model_can_come_through_a_pipe(tmp_path):
    ml.FFORMA.pretrained(h=7).save(tmp_path / "model")
    os.mkfifo(pipe := tmp_path / "pipe")
    data = (tmp_path / "model").read_bytes()
    threading.Thread(target=pipe.write_bytes, args=(data,), daemon=True).start()
    assert ml.load(pipe).h == 7

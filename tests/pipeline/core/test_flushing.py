import errno
import os

import numpy as np
import pytest

from pipeline.core.base import flushing

LARGE = flushing.LARGEST_CACHED_BYTES


@pytest.mark.parametrize("size", [0, LARGE, LARGE + 1, LARGE + 4095, LARGE + 4096])
def test_a_file_of_any_size_holds_its_content_and_no_more(tmp_path, size):
    content = np.random.default_rng(size).bytes(size)
    (tmp_path / "usual").write_bytes(b"")
    flushing.write_file(tmp_path / "shard", content)
    assert (tmp_path / "shard").read_bytes() == content
    assert (tmp_path / "shard").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.skipif(not hasattr(os, "O_DIRECT"), reason="the system always writes through its cache")
def test_a_file_system_that_refuses_direct_writing_gets_the_file_all_the_same(tmp_path, monkeypatch):
    refused = []

    def refuse(path, flags, mode):
        refused.append(flags & os.O_DIRECT)
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "open", refuse)
    content = np.random.default_rng(0).bytes(LARGE + 5)
    flushing.write_file(tmp_path / "shard", content)
    assert refused == [os.O_DIRECT]
    assert (tmp_path / "shard").read_bytes() == content

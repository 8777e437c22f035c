"""Chunks of a single value, and chunks that are not there, against Zarr's own reader and writer."""

import numpy as np
import pytest
import zarr

from pipeline.core.store.shards import ShardedArray, chunk_codecs

SHAPE = (100, 230)
SHARD = (128, 128)
CHUNK = (64, 64)
FILL = 9


def empty_array(folder, dtype):
    return zarr.create_array(
        folder,
        shape=SHAPE,
        shards=SHARD,
        chunks=CHUNK,
        dtype=dtype,
        fill_value=FILL,
        compressors=chunk_codecs("dsr"),
        dimension_names=("lat", "lon"),
    )


@pytest.mark.parametrize(
    ("dtype", "usual", "rare"),
    [("uint16", FILL, 8), ("int8", -1, 0), ("int32", 7, -7), ("float32", np.nan, 1), ("float32", 0.0, -0.0)],
)
def test_one_different_value_among_equal_ones_keeps_its_bits(tmp_path, dtype, usual, rare):
    by_zarr = empty_array(tmp_path, dtype)
    values = np.full(SHAPE, usual, dtype)
    values[5, 70] = rare
    array = ShardedArray(tmp_path)
    (tmp_path / "c/0").mkdir(parents=True)
    (tmp_path / "c/0/0").write_bytes(array.encode(values[:, :128]))
    (tmp_path / "c/0/1").write_bytes(array.encode(values[:, 128:]))

    assert by_zarr[:].tobytes() == values.tobytes()
    assert array.read().tobytes() == values.tobytes()


def test_absent_chunks_and_unwritten_shards_read_as_the_fill_value(tmp_path):
    random = np.random.default_rng(0)
    expected = np.full(SHAPE, FILL, np.uint16)
    expected[:64, 64:128] = random.integers(10, 1000, CHUNK)
    empty_array(tmp_path, "uint16")[:] = expected  # Zarr leaves out what holds only the fill value
    assert not (tmp_path / "c/0/1").exists()

    array = ShardedArray(tmp_path)
    for _ in range(50):
        region = tuple(slice(*np.sort(random.integers(0, size + 1, 2)).tolist()) for size in SHAPE)
        np.testing.assert_array_equal(array.read(*region, unwritten={"r0c128"}), expected[region])


def test_an_array_that_is_made_anew_is_read_with_its_new_metadata(tmp_path):
    empty_array(tmp_path, "uint16")
    assert ShardedArray(tmp_path).dtype == np.uint16
    (tmp_path / "zarr.json").unlink()
    empty_array(tmp_path, "uint32")
    assert ShardedArray(tmp_path).dtype == np.uint32

"""The hash by which a worker knows that it has the driver's code."""

from pathlib import Path

import pytest

from pipeline.core.base.hashes import source_digest

REPOSITORY = Path(__file__).resolve().parents[3]
uncached_digest = source_digest.__wrapped__


def source_files(package):
    paths = sorted((REPOSITORY / package).rglob("*.py"))
    assert paths, f"{package} is not in {REPOSITORY}"
    return paths


def test_the_digest_reads_every_source_file_of_kernels_and_pipeline(monkeypatch):
    read = []

    def note_reading(path):
        read.append(path.resolve())
        return b""

    monkeypatch.setattr(Path, "read_bytes", note_reading)
    uncached_digest()
    assert sorted(read) == source_files("kernels") + source_files("pipeline")


@pytest.mark.parametrize("package", ["kernels", "pipeline"])
def test_an_edit_in_the_deepest_folder_changes_the_digest(monkeypatch, package):
    before = uncached_digest()
    edited = max(source_files(package), key=lambda path: len(path.parts))
    read_bytes = Path.read_bytes

    def read_with_edit(path):
        content = read_bytes(path)
        if path.resolve() == edited:
            content += b"\n"
        return content

    monkeypatch.setattr(Path, "read_bytes", read_with_edit)
    assert uncached_digest() != before

import contextlib

from pipeline.sources.gridded import open_files


def test_a_small_file_is_opened_once_and_a_large_one_each_time_and_all_are_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(open_files, "LARGEST_FILE_BYTES", 10)
    (tmp_path / "small").write_bytes(bytes(10))
    (tmp_path / "large").write_bytes(bytes(11))
    events = []

    @contextlib.contextmanager
    def opener(path):
        events.append(f"open {path.name}")
        yield path.name
        events.append(f"close {path.name}")

    with open_files.kept():
        for name in ("small", "large", "small", "large"):
            with open_files.opened(tmp_path / name, opener) as dataset:
                assert dataset == name
    with open_files.opened(tmp_path / "small", opener):
        pass

    within = ["open small", "open large", "close large", "open large", "close large", "close small"]
    assert events == [*within, "open small", "close small"]

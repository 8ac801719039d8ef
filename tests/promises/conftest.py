import pytest

from tests.registries import only_built_in_names


@pytest.fixture(autouse=True)
def _in_an_empty_folder_with_built_in_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with only_built_in_names():
        yield

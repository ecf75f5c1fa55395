"""The tool that runs a release's notebooks against today's library."""

import subprocess

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tools.released import failures, notebooks


@pytest.fixture
def repository(tmp_path):
    """One commit of a chapter, which has been deleted since."""
    chapter = tmp_path / "chapters" / "01.ipynb"
    chapter.parent.mkdir()
    cells = [new_markdown_cell("Words."), new_code_cell("x = 'β'"), new_code_cell("")]
    nbformat.write(new_notebook(cells=cells), chapter)
    who = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=no"]
    for command in (["init", "-q"], ["add", "."], [*who, "commit", "-qm", "A release"]):
        subprocess.run(["git", *command], cwd=tmp_path, check=True)
    chapter.unlink()
    return tmp_path


def test_the_code_comes_from_the_commit(repository):
    assert notebooks("HEAD", repository) == {"chapters/01.ipynb": ["x = 'β'"]}


def test_an_unknown_commit_gets_a_remedy(repository):
    with pytest.raises(ValueError, match=r"cannot read 'abc1234'.*unshallow"):
        notebooks("abc1234", repository)


@pytest.mark.slow
def test_a_missing_name_is_an_error_and_a_changed_result_is_not():
    cells = ["import ddcm_lite as dl", "assert dl.BusModel().n_states == 1", "dl.no_such_name"]
    assert [(each.kind, each.cell) for each in failures(cells)] == [("conclusion", 2), ("error", 3)]

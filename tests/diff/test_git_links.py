"""A revision's symbolic links lead where they would in a checkout of it."""

import subprocess
from pathlib import Path

import pytest
from indexrules import CheckError, diff_rulebooks
from support import book_text

RULES = book_text("use house\nweighting:\n  equal\n  cap c: most")


@pytest.fixture
def commit(tmp_path, monkeypatch):
    top = tmp_path.resolve() / "top"
    for folder in ("eu", "firm/libraries"):
        (top / folder).mkdir(parents=True)
    monkeypatch.chdir(top)
    Path("eu/a.rulebook").write_text(RULES)
    Path("firm/libraries/house.rulebook").write_text('library "House"\nuse "../base.rulebook"\n')
    for folder in ("firm", "."):
        Path(folder, "base.rulebook").write_text('library "Base"\nparam most = 5%\n')

    def commit(links):
        for name, target in links.items():
            Path(name).symlink_to(target.format(top=top))
        git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com"]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "First"]):
            subprocess.run([*git, *arguments], check=True, capture_output=True)

    return commit


@pytest.mark.parametrize(
    ("links", "base"),
    [
        ({"eu/shared": "../firm/libraries"}, "firm"),
        ({"eu/shared": "{top}/firm/libraries"}, "firm"),
        ({"eu/shared": "../hop", "hop": "./firm/libraries/"}, "firm"),
        ({"eu/house.rulebook": "../firm/libraries/house.rulebook"}, "."),
    ],
)
@pytest.mark.parametrize("revision", ["HEAD", ""])
def test_links_are_followed(commit, links, base, revision):
    commit(links)
    versions = f"{revision}:eu/a.rulebook", "eu/a.rulebook"
    assert diff_rulebooks(*versions).changes == []
    Path(base, "base.rulebook").write_text('library "Base"\nparam most = 4%\n')
    assert [(c.old, c.new) for c in diff_rulebooks(*versions).changes] == [("5%", "4%")]


def test_a_linked_rulebook_and_a_circle(commit):
    commit({"eu/shared": "../firm/libraries", "eu/b.rulebook": "a.rulebook", "loop": "loop"})
    assert diff_rulebooks("HEAD:eu/b.rulebook", "eu/a.rulebook").changes == []
    with pytest.raises(CheckError, match="neither a file nor a file in git"):
        diff_rulebooks("HEAD:loop", "eu/a.rulebook")


def test_a_library_outside_the_repository_is_refused(commit, tmp_path):
    (tmp_path / "house.rulebook").write_text('library "House"\nparam most = 5%\n')
    commit({"eu/shared": "../.."})
    with pytest.raises(CheckError, match="which that revision does not hold"):
        diff_rulebooks("HEAD:eu/a.rulebook", "eu/a.rulebook")

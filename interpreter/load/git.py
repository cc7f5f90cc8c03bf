"""Files as a revision in git has them."""

from __future__ import annotations

import os
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ..errors import CheckError

LINK, SUBMODULE = b"120000", b"160000"
MOST_LINKS = 40


@dataclass(frozen=True)
class InGit:
    """`path` is as it was reached, from the checkout's top. `real` has its links followed."""

    revision: str
    path: str
    real: str = field(compare=False)

    @classmethod
    def find(cls, revision: str, path: str) -> InGit | None:
        real = None if revision.startswith("-") else _resolve(revision, path)
        if real and _git("cat-file", "-t", "--", f"{revision}:{real}").stdout == b"blob\n":
            return cls(revision, path, real)
        return None

    @classmethod
    def locate(cls, revision: str, path: str) -> InGit:
        """From the checkout's top, or else from here, as it always is if it starts with a dot."""
        name = f"{revision}:{path}"
        if not shutil.which("git"):
            raise CheckError.of(f"`{name}` is not a file, and git cannot be run to find it.")
        here = _said("rev-parse", "--show-prefix") + path.removeprefix("./")
        for candidate in [here] if path.startswith(("./", "../")) else [path, here]:
            if found := cls.find(revision, candidate):
                return found
        said = _git("cat-file", "-t", "--", name).stderr.decode(errors="replace").strip()
        raise CheckError.of(
            f"`{name}` is neither a file nor a file in git.", said and f"git: {said}"
        )

    @property
    def name(self) -> str:
        return f"{self.revision}:{self.path}"

    @property
    def identity(self) -> str:
        return f"{self.revision}:{self.real}"

    def read(self) -> bytes:
        return _git("cat-file", "blob", "--", self.identity).stdout

    def sibling(self, path: str) -> InGit | None:
        return InGit.find(self.revision, str(PurePosixPath(self.path).parent / path))


def _resolve(revision: str, path: str) -> str | None:
    """The path without links, as the system would follow it in a checkout of that revision."""
    real: list[str] = []
    waiting, links = list(PurePosixPath(path).parts), 0
    while waiting and links <= MOST_LINKS:
        part = waiting.pop(0)
        here = "/".join([*real, part])
        if part == ".." and real:
            real.pop()
        elif part == ".." or part.startswith("/"):
            top = Path(_said("rev-parse", "--show-toplevel"))
            beyond = Path(os.path.normpath(top.joinpath(part, *waiting)))
            if not beyond.is_relative_to(top):
                _refuse_if_there(beyond, revision, path)
                return None
            real, waiting = [], list(beyond.relative_to(top).parts)
        elif (mode := _mode(revision, here)) == LINK:
            target = os.fsdecode(_git("cat-file", "blob", "--", f"{revision}:{here}").stdout)
            waiting, links = [*PurePosixPath(target).parts, *waiting], links + 1
        elif mode == SUBMODULE:
            top = Path(_said("rev-parse", "--show-toplevel"))
            _refuse_if_there(top.joinpath(here, *waiting), revision, path)
            return None
        else:
            real.append(part)
    return None if waiting or links > MOST_LINKS else "/".join(real)


def _refuse_if_there(file: Path, revision: str, path: str) -> None:
    """Today's copy, or a shipped library of that name, could hide a change or invent one."""
    if os.path.isfile(file):
        reason = f"`{revision}:{path}` leads to {file}, which that revision does not hold."
        raise CheckError.of(reason, "Check the revision out, and compare the files.")


def _mode(revision: str, path: str) -> bytes:
    """Without a revision, it is the staged file's."""
    if revision:
        listed = _git("ls-tree", "-z", "--full-tree", revision, "--", f":(literal){path}")
    else:
        listed = _git("ls-files", "-z", "--stage", "--full-name", "--", f":(top,literal){path}")
    facts, _, name = listed.stdout.partition(b"\0")[0].partition(b"\t")
    return facts[:6] if name == os.fsencode(path) else b""


def _said(*arguments: str) -> str:
    return os.fsdecode(_git(*arguments).stdout).removesuffix("\n")


def _git(*arguments: str) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(["git", *arguments], capture_output=True, check=False)
    except (OSError, ValueError):
        return subprocess.CompletedProcess(arguments, 1, b"", b"")

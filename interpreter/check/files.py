"""Find and parse a rulebook and the libraries that it uses."""

import os
from functools import lru_cache
from pathlib import Path

from .. import rulebooks
from ..errors import CheckError, did_you_mean
from ..grammar import ParseError, Problem, Source, Span, nodes, parse
from .definitions import collect

SUFFIX = ".rulebook"
SHIPPED = Path(rulebooks.__file__).parent
LIBRARIES = SHIPPED / "shared"


def shipped_names(folder: Path = SHIPPED) -> list[str]:
    return sorted(path.stem for path in folder.glob(f"*{SUFFIX}"))


def locate(book: str | os.PathLike[str]) -> Path:
    """The file of a shipped rulebook or library, or else the path as given."""
    shipped = {name: folder for folder in (LIBRARIES, SHIPPED) for name in shipped_names(folder)}
    if isinstance(book, str) and book in shipped:
        return shipped[book] / f"{book}{SUFFIX}"
    if not os.path.isfile(book):
        remedy = did_you_mean(str(book), shipped) or "`rulebook list` shows the shipped ones."
        raise CheckError.of(f"`{book}` is neither a file nor a shipped rulebook.", remedy)
    return Path(book)


def read_source(path: Path, span: Span | None = None) -> Source:
    name = path.relative_to(SHIPPED).as_posix() if path.is_relative_to(SHIPPED) else str(path)
    try:
        return Source(name, path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise CheckError.of(f"{name} is not UTF-8 text.", "Save it as UTF-8.", span) from None
    except OSError as error:
        raise CheckError.of(f"{name} cannot be read: {error.strerror}.", span=span) from None


def read_modules(path: Path) -> list[nodes.Module]:
    """The libraries, each once and before its user, and last the file itself."""
    modules: list[nodes.Module] = []
    problems: list[Problem] = []
    seen = {path.resolve()}

    def visit(path: Path, used_at: Span | None) -> None:
        module = _parse(read_source(path, used_at))
        if used_at and module.header.kind != "library":
            remedy = 'Move what they share to a file that starts with `library "Its name"`.'
            raise CheckError.of("That is a rulebook, not a library.", remedy, used_at)
        for use in (node for node in module.statements if isinstance(node, nodes.Use)):
            for library in use.libraries:
                try:
                    found = _library_path(library, path)
                    if found.resolve() not in seen:
                        seen.add(found.resolve())
                        visit(found, library.span)
                except CheckError as error:
                    problems.extend(error.problems)
        modules.append(module)

    visit(path, None)
    if problems:
        raise CheckError(*problems)
    return modules


def library_defining(name: str) -> str | None:
    """The shipped library in which a value or a formula of this name stands."""
    for library in shipped_names(LIBRARIES):
        if name in collect([_parse(read_source(LIBRARIES / f"{library}{SUFFIX}"))], []):
            return library
    return None


def _library_path(library: nodes.Name | nodes.Text, user: Path) -> Path:
    if isinstance(library, nodes.Name):
        names = shipped_names(LIBRARIES)
        if library.text not in names:
            own = f'For your own, write `use "{library.text}{SUFFIX}"`.'
            remedy = did_you_mean(library.text, names) or f"Shipped are {', '.join(names)}. {own}"
            raise CheckError.of(f"There is no library `{library.text}`.", remedy, library.span)
        return LIBRARIES / f"{library.text}{SUFFIX}"
    path = user.parent / library.value
    if not os.path.isfile(path):
        remedy = "The path starts from the folder of the file that uses it."
        raise CheckError.of(f"There is no file {path}.", remedy, library.span)
    # A rulebook may read only rulebooks: a syntax error would show any other file's lines.
    if path.resolve().suffix != SUFFIX:
        reason = f"Only files whose names end in {SUFFIX} can be used."
        raise CheckError.of(reason, span=library.span)
    return path


def _parse(source: Source) -> nodes.Module:
    try:
        return _parse_once(source)
    except ParseError as error:
        raise CheckError(*error.problems) from None


_parse_once = lru_cache(maxsize=64)(parse)

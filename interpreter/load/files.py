"""Read and parse a rulebook, with all that it uses and extends."""

from collections.abc import Iterator
from functools import lru_cache

from .. import limits
from ..errors import CheckError, did_you_mean
from ..grammar import ParseError, Problem, Source, Span, nodes, parse
from ..standards.decoding import UnknownEncodingError, decode
from .origins import LIBRARIES, SHIPPED, SUFFIX, OnDisk, Origin, shipped, shipped_names

Reference = nodes.Name | nodes.Text


def read_source(origin: Origin, span: Span | None = None) -> Source:
    try:
        data = origin.read()
        if len(data) > limits.RULEBOOK_BYTES:
            reason = (
                f"{origin.name} is over {limits.RULEBOOK_BYTES:,} bytes, the limit for a rulebook."
            )
            raise CheckError.of(reason, "Data belongs in tables, not in the rulebook.", span)
        return Source(origin.name, decode(data)[0])
    except UnknownEncodingError as error:
        reason = f"{origin.name}, line {error.line} is not UTF-8, and its encoding cannot be told."
        raise CheckError.of(reason, "Save the file as UTF-8.", span) from None
    except OSError as error:
        raise CheckError.of(f"{origin.name} cannot be read: {error.strerror}.", span=span) from None


def parse_source(source: Source) -> nodes.Module:
    for number, line in enumerate(source.text.splitlines(), 1):
        if len(line) > limits.LINE_LENGTH:
            reason = (
                f"{source.name}:{number}: This line is over {limits.LINE_LENGTH:,} characters long."
            )
            raise CheckError.of(reason, "Break it after a comma, or inside brackets.")
    try:
        return _parse_once(source)
    except ParseError as error:
        raise CheckError(*error.problems) from None


_parse_once = lru_cache(maxsize=64)(parse)


def read_modules(origin: Origin, source: Source | None = None) -> list[nodes.Module]:
    """Each file once, after all that it needs, and so last the file itself.

    `source` stands in for the file's own text, as an editor has it.
    """
    modules: list[nodes.Module] = []
    problems: list[Problem] = []
    seen = {origin.identity}

    def visit(origin: Origin, module: nodes.Module, depth: int = 1) -> None:
        for reference, kind in _references(module):
            try:
                found = _find(reference, origin, kind)
                if found.identity in seen and kind == "rulebook":
                    raise CheckError.of("A rulebook cannot extend itself.", span=reference.span)
                if found.identity not in seen:
                    if depth > limits.USE_DEPTH or len(seen) > limits.FILES_USED:
                        most = f"{limits.USE_DEPTH} deep, or {limits.FILES_USED} in all"
                        raise CheckError.of(
                            f"Files use each other more than {most}.", span=reference.span
                        )
                    seen.add(found.identity)
                    visit(found, _read_as(kind, found, reference.span), depth + 1)
            except CheckError as error:
                problems.extend(error.problems)
        modules.append(module)

    visit(origin, parse_source(source or read_source(origin)))
    if problems:
        raise CheckError(*problems[: limits.PROBLEMS_REPORTED])
    return modules


def shipped_libraries() -> Iterator[tuple[str, nodes.Module]]:
    for name in shipped_names(LIBRARIES):
        yield name, parse_source(read_source(OnDisk(LIBRARIES / f"{name}{SUFFIX}")))


def _references(module: nodes.Module) -> Iterator[tuple[Reference, str]]:
    parents = [
        setting.value for setting in module.header.settings if setting.name.text == "extends"
    ]
    if parents and module.header.kind == "rulebook":
        yield parents[0], "rulebook"
    for node in module.statements:
        if isinstance(node, nodes.Use):
            yield from ((library, "library") for library in node.libraries)


def _read_as(kind: str, origin: Origin, span: Span) -> nodes.Module:
    module = parse_source(read_source(origin, span))
    if module.header.kind != kind:
        remedy = "`use` brings in a library, and `extends`, in the header, builds on a rulebook."
        raise CheckError.of(f"That is a {module.header.kind}, not a {kind}.", remedy, span)
    return module


def _find(reference: Reference, user: Origin, kind: str) -> Origin:
    """A bare name is a file beside its user, or in shared/ there, or else a shipped one."""
    if isinstance(reference, nodes.Text):
        found = user.sibling(reference.value)
        if not found:
            remedy = "The path starts from the folder of the file that it stands in."
            raise CheckError.of(f"There is no file {reference.value}.", remedy, reference.span)
    else:
        name = reference.text
        near = (user.sibling(f"{folder}{name}{SUFFIX}") for folder in ("", "shared/"))
        found = next(
            (file for file in near if file and file.identity != user.identity), shipped(name)
        )
        if not found:
            names = shipped_names(LIBRARIES if kind == "library" else SHIPPED)
            own = f'For one in another folder, write its path: "house/{name}{SUFFIX}".'
            remedy = did_you_mean(name, names) or f"Shipped are {', '.join(names)}. {own}"
            raise CheckError.of(f"There is no {kind} `{name}`.", remedy, reference.span)
    # A rulebook may read only rulebooks: a syntax error would show any other file's lines.
    if not found.identity.endswith(SUFFIX):
        reason = f"Only files whose names end in {SUFFIX} can be used."
        raise CheckError.of(reason, span=reference.span)
    return found

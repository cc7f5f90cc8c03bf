"""The language server, over standard input and output."""

from importlib.metadata import version
from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from ..grammar import ParseError, Problem, Source, Span
from ..grammar.formatter import format_rulebook
from .insight import Insight

KINDS = {
    "value": types.CompletionItemKind.Variable,
    "function": types.CompletionItemKind.Function,
    "keyword": types.CompletionItemKind.Keyword,
    "library": types.CompletionItemKind.Module,
}

server = LanguageServer("indexrules", version("indexrules"))
_open: dict[str, Insight] = {}


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def opened(params: types.DidOpenTextDocumentParams) -> None:
    uri = params.text_document.uri
    _open[uri] = Insight(Path(to_fs_path(uri) or "untitled.rulebook"))
    _diagnose(uri)


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def changed(params: types.DidChangeTextDocumentParams) -> None:
    _diagnose(params.text_document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
def saved(params: types.DidSaveTextDocumentParams) -> None:
    """It may be a library that other open files use."""
    for uri in _open:
        _diagnose(uri)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def closed(params: types.DidCloseTextDocumentParams) -> None:
    _open.pop(params.text_document.uri, None)
    server.text_document_publish_diagnostics(
        types.PublishDiagnosticsParams(params.text_document.uri, [])
    )


@server.feature(types.TEXT_DOCUMENT_HOVER)
def hover(params: types.HoverParams) -> types.Hover | None:
    uri = params.text_document.uri
    text = _open[uri].hover(*_place(uri, params.position))
    return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, text)) if text else None


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def definition(params: types.DefinitionParams) -> types.Location | None:
    uri = params.text_document.uri
    if not (found := _open[uri].home(*_place(uri, params.position))):
        return None
    path, span = found
    return types.Location(uri if path == _open[uri].path else path.resolve().as_uri(), _range(span))


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["."]))
def completion(params: types.CompletionParams) -> list[types.CompletionItem]:
    line, column = _place(params.text_document.uri, params.position)
    found = _open[params.text_document.uri].completions(line[:column])
    return [
        types.CompletionItem(word, kind=KINDS[kind], detail=detail) for word, kind, detail in found
    ]


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def formatting(params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    """Text that does not parse is left as it is."""
    document = server.workspace.get_text_document(params.text_document.uri)
    try:
        text = format_rulebook(Source(document.uri, document.source))
    except ParseError:
        return []
    whole = types.Range(types.Position(0, 0), types.Position(len(document.lines), 0))
    return [types.TextEdit(whole, text)] if text != document.source else []


def _diagnose(uri: str) -> None:
    insight, document = _open[uri], server.workspace.get_text_document(uri)
    insight.update(document.source)
    found = [_diagnostic(p, insight, types.DiagnosticSeverity.Error) for p in insight.errors]
    found += [_diagnostic(p, insight, types.DiagnosticSeverity.Warning) for p in insight.warnings]
    server.text_document_publish_diagnostics(
        types.PublishDiagnosticsParams(uri, found, document.version)
    )


def _diagnostic(
    problem: Problem, insight: Insight, severity: types.DiagnosticSeverity
) -> types.Diagnostic:
    """One that lies in another file is shown on the first line."""
    message, where = f"{problem.reason} {problem.remedy}".strip(), types.Position(0, 0)
    if problem.span and problem.span.source.name == insight.name:
        return types.Diagnostic(_range(problem.span), message, severity, source="rulebook")
    message = f"{problem.span}: {message}" if problem.span else message
    return types.Diagnostic(
        types.Range(where, types.Position(1, 0)), message, severity, source="rulebook"
    )


def _range(span: Span) -> types.Range:
    """Of the span's first line, in the units that the client counts in."""
    line, start = span.whole_line, span.column - 1
    ends = (start, start + len(span.text.partition("\n")[0]))
    units = server.workspace.position_codec.client_num_units
    return types.Range(*(types.Position(span.line - 1, units(line[:end])) for end in ends))


def _place(uri: str, position: types.Position) -> tuple[str, int]:
    document = server.workspace.get_text_document(uri)
    place = document.position_codec.position_from_client_units(document.lines, position)
    return (
        document.lines[place.line] if position.line < len(document.lines) else ""
    ), place.character

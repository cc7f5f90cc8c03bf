import asyncio
import json
import re
import sys
from pathlib import Path

from indexrules.grammar.lexer import keywords
from lsprotocol import types
from pygls.lsp.client import LanguageClient
from pygments.lexers import get_lexer_by_name
from pygments.token import Comment, Keyword, Number, String

ROOT = Path(__file__).parents[2]
TEXT = """rulebook "Mine"
  currency USD
use securities
param least = 2%
  "The lowest yield."
eligibility:
  pays: forecast_yield>leest
  sized: rank(float_cap desc) <= 10
weighting:
  equal
"""


async def edit(uri):
    client, published = LanguageClient("test", "1"), asyncio.Queue()

    @client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    def receive(params):
        published.put_nowait(params.diagnostics)

    async def diagnostics_of(version, text):
        change = types.TextDocumentContentChangeWholeDocument(text)
        changed = types.VersionedTextDocumentIdentifier(version, uri)
        client.text_document_did_change(types.DidChangeTextDocumentParams(changed, [change]))
        return await published.get()

    def at(line, character):
        return {"text_document": document, "position": types.Position(line, character)}

    await client.start_io(sys.executable, "-c", "from indexrules.cli import main; main()", "lsp")
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    document = types.TextDocumentIdentifier(uri)
    item = types.TextDocumentItem(uri, "rulebook", 1, TEXT)
    client.text_document_did_open(types.DidOpenTextDocumentParams(item))
    [error] = await published.get()
    assert error.range == types.Range(types.Position(6, 23), types.Position(6, 28))
    assert "Did you mean `least`" in error.message

    [warning, _] = sorted(
        await diagnostics_of(2, TEXT.replace("leest", "4")), key=lambda d: d.message
    )
    assert (warning.severity, warning.message[:9]) == (
        types.DiagnosticSeverity.Warning,
        "4 is 400%",
    )
    mended = TEXT.replace("leest", "least")
    assert not await diagnostics_of(3, mended)

    hover = await client.text_document_hover_async(types.HoverParams(**at(6, 25)))
    assert "2%" in hover.contents.value and "The lowest yield" in hover.contents.value
    hover = await client.text_document_hover_async(types.HoverParams(**at(7, 10)))
    assert "rank(" in hover.contents.value
    home = await client.text_document_definition_async(types.DefinitionParams(**at(6, 25)))
    assert (home.uri, home.range.start) == (uri, types.Position(3, 6))
    home = await client.text_document_definition_async(types.DefinitionParams(**at(6, 10)))
    assert home.uri.endswith("/shared/securities.rulebook")
    options = types.FormattingOptions(2, True)
    [change] = await client.text_document_formatting_async(
        types.DocumentFormattingParams(document, options)
    )
    assert "forecast_yield > least" in change.new_text

    assert await diagnostics_of(4, mended.replace("least\n", "(\n"))
    offers = await client.text_document_completion_async(types.CompletionParams(**at(6, 24)))
    assert {"least", "float_cap", "zscore", "member"} <= {offer.label for offer in offers}
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()


def test_the_server_through_a_real_client(tmp_path):
    asyncio.run(asyncio.wait_for(edit((tmp_path / "my index.rulebook").as_uri()), 60))


def test_pygments_finds_the_lexer():
    tokens = list(get_lexer_by_name("rulebook").get_tokens('param a = 3bn # so\n  "if #"'))
    wanted = {(Keyword, "param"), (Number, "3bn"), (Comment.Single, "# so"), (String, '"if #"')}
    assert wanted <= set(tokens)


def test_the_textmate_grammar_has_every_keyword():
    folder = ROOT / "editors" / "vscode"
    [entry] = json.loads((folder / "package.json").read_bytes())["contributes"]["grammars"]
    patterns = json.loads((folder / entry["path"]).read_bytes())["patterns"]
    compiled = {pattern["name"]: re.compile(pattern["match"]) for pattern in patterns}
    assert [w for w in keywords() if not compiled["keyword.control.rulebook"].fullmatch(w)] == []

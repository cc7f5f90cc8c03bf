const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("rulebook").get("command");
  const options = { documentSelector: [{ language: "rulebook" }] };
  client = new LanguageClient("rulebook", { command, args: ["lsp"] }, options);
  return client.start();
};

exports.deactivate = () => client?.stop();

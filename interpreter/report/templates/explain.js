// Fills in the lines of an explanation, as explain/explanations.py and explain/wording.py do.
"use strict";
const { template, columns } = JSON.parse(document.getElementById("explanations").textContent);
const [DECIDING, FULL] = [1, 2];
const MOST_MATCHES = 8;
const CONTROLS = /[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff]+/g;

const oneLine = (text) => text.replace(CONTROLS, " ").trimEnd();

function cell(name, row) {
  const value = columns[name][columns[name].length > 1 ? row : 0];
  // JSON has no infinity, so it comes wrapped in a list.
  return Array.isArray(value) ? value[0] * Infinity : value;
}

function digits(value) {
  if (!Number.isFinite(value)) return value > 0 ? "infinity" : "-infinity";
  const precision = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return (value + 0).toLocaleString("en-US", precision);
}

function show(value, style) {
  if (value === null) return "missing";
  if (typeof value === "string") return value;
  if (style === "flag") return value ? "true" : "false";
  if (style === "percent") return `${digits(value * 100)}%`;
  if (["days", "weeks", "months"].includes(style)) return `${digits(value)} ${style}`;
  if (style !== "money") return digits(value);
  const scales = [[1e12, "tn"], [1e9, "bn"], [1e6, "m"]];
  const [scale, suffix] = scales.find(([s]) => s <= Math.abs(value) && Number.isFinite(value)) ?? [1, ""];
  return `${digits(value / scale)}${suffix} ${template.currency}`;
}

function fill(part, row) {
  if (typeof part === "string") return part;
  if (part.absent) return part.absent.filter((name) => cell(name, row) === null).join(", ");
  if (part.between) {
    const [a, b] = part.between.map((name) => cell(name, row));
    const apart = a !== null && b !== null && Number.isFinite(a - b);
    const same = Math.abs(a - b) <= 1e-12 * Math.max(Math.abs(a), Math.abs(b));
    return apart && !same ? `, by ${show(Math.abs(a - b), part.style)}` : "";
  }
  const value = cell(part.column, row);
  return part.words ? part.words[value === null ? 2 : value ? 1 : 0] : show(value, part.style);
}

const holds = (conditions, row) => conditions.every(([name, value]) => cell(name, row) === value);

function fillLines(lines, row, level, indent = "") {
  return lines
    .filter((line) => line.level <= level && holds(line.when, row))
    .filter((line) => !line.unless.some((condition) => holds([condition], row)))
    .filter((line) => !line.parts.at(-1)?.absent || fill(line.parts.at(-1), row))
    .map((line) => indent + line.parts.map((part) => fill(part, row)).join(""));
}

function explain(row, full) {
  const shown = template.sections.filter((section) => holds(section.when, row));
  const deciding = shown.filter((section) => section.rule === cell("rule", row));
  const others = shown.filter((section) => !deciding.includes(section));
  const level = full ? FULL : DECIDING;
  const lines = fillLines(template.head, row, FULL);
  for (const section of deciding) lines.push(...fillLines(section.details, row, level, "  "));
  if (others.length) lines.push("", deciding.length ? "Other rules" : "Rules");
  const width = Math.max(...others.map((section) => section.rule.length));
  for (const section of others) {
    const outcome = `  ${fill(section.outcome, row).padEnd(8)}`;
    if (full) {
      lines.push(outcome + section.rule + (section.citation ? ` [${section.citation}]` : ""));
      lines.push(...fillLines(section.details, row, FULL, " ".repeat(12)));
    } else {
      const finding = fillLines(section.findings, row, FULL)[0] ?? "";
      lines.push(`${outcome}${section.rule.padEnd(width)}  ${finding}`);
    }
  }
  const tail = fillLines(template.tail, row, level);
  return [...lines, ...(tail.length ? ["", ...tail] : [])].map(oneLine).join("\n");
}

const [search, matches, output, more] = ["search", "matches", "explanation", "full"].map((id) =>
  document.getElementById(id),
);
const labels = columns.id.map((id, row) => oneLine(`${id} ${(columns.name && cell("name", row)) ?? ""}`));
const lowered = labels.map((label) => label.toLowerCase());

function update() {
  const wanted = search.value.trim();
  const sought = wanted.toLowerCase();
  const exact = columns.id.indexOf(wanted);
  const rows = exact >= 0 ? [exact] : wanted ? [...lowered.keys()].filter((row) => lowered[row].includes(sought)) : [];
  const buttons = rows.slice(1, 1 + MOST_MATCHES).map((row) => {
    const button = Object.assign(document.createElement("button"), { className: "id", textContent: labels[row] });
    button.dataset.id = columns.id[row];
    return button;
  });
  matches.replaceChildren(...buttons);
  output.hidden = !wanted;
  output.textContent = rows.length ? explain(rows[0], more.checked) : "No security matches.";
}

search.addEventListener("input", update);
more.addEventListener("change", update);
document.addEventListener("click", (event) => {
  if (!event.target.matches("button.id")) return;
  search.value = event.target.dataset.id ?? event.target.textContent;
  update();
  search.scrollIntoView();
});

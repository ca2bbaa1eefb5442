"use strict";
const byId = (id) => document.getElementById(id);
const { source, net, run } = JSON.parse(byId("data").textContent);
// Spans count bytes of UTF-8.
const sourceBytes = new TextEncoder().encode(source);
const sourceText = (start, end) => new TextDecoder().decode(sourceBytes.subarray(start, end));
const lastStep = run.steps.length - 1;

// A longer token is shown to this many constructors.
const LONGEST_TREE = 400;
const FRAME_MS = 25;
const SMALLEST_FIT = 0.6;
// By the first word of a component's kind.
const RULES = {
  root: "Takes the program's answer, and the run ends.",
  input: "Answers with an argument of the program, under any index.",
  word: "Answers a question with its number.",
  operator: "Asks its left operand, then its right one with the left value as the index, and so gets both back.",
  if: "Asks its condition, then the branch for nonzero or the branch for zero.",
  strict: "Asks the value, then enters the box of the body with the value as the index.",
  value: "Answers with the index of the box that the question has just left.",
  extern: "Collects its arguments in the index, then asks the foreign function.",
  lambda: "Joins the wires of the variable and of the body into one bundle. The token stays as it is.",
  apply: "Splits a function's bundle into the wires of the argument and of the result. The token stays as it is.",
  dereliction: "Turns e into (•, e) towards the variable, and back.",
  comultiplication: "Turns (i, (j, e)) into ((i, j), e) towards the variable, and back.",
  contraction: "Tags the index with inl or inr towards the variable, and follows the tag on the way back.",
  door: "Moves the index to the stack on the way into the box, and back on the way out.",
};
RULES.auxiliary = RULES.door;

const dot = document.createElementNS(document.querySelector("svg").namespaceURI, "circle");
dot.id = "dot";
dot.setAttribute("r", 6);
document.querySelector("svg").append(dot);

let current = 0;
let timer = null;
let animation = 0;

// Goes breadth first, so that what is left out is what lies deepest.
function treeText(root) {
  const shown = [{ row: run.rows[root] }];
  for (let next = 0; next < shown.length && next < LONGEST_TREE; next++) {
    const { row } = shown[next];
    const parts = typeof row === "string" ? [] : row.filter(Number.isInteger);
    shown[next].parts = parts.map((part) => ({ row: run.rows[part] }));
    shown.push(...shown[next].parts);
  }
  const text = ({ row, parts }) => {
    if (typeof row === "string") return row;
    if (!parts) return "…";
    return parts.length === 1 ? `${row[0]} ${text(parts[0])}` : `(${parts.map(text).join(", ")})`;
  };
  return text(shown[0]);
}

function boxesAround(edge) {
  const boxes = [];
  for (let box = edge.box; box !== null; box = net.boxes[box].parent) boxes.push(box);
  return boxes;
}

// A node's stack holds the indices of its own boxes among those around the token.
function showStacks(boxes, stack) {
  const tables = net.nodes.map((name) => {
    const table = document.createElement("table");
    table.createCaption().textContent = name;
    return table;
  });
  for (const box of boxes) {
    const [rest, top] = run.rows[stack];
    const row = tables[net.components[net.boxes[box].door].node].insertRow();
    row.appendChild(document.createElement("th")).textContent = net.boxes[box].name ?? `box${box}`;
    row.insertCell().textContent = treeText(top);
    stack = rest;
  }
  for (const table of tables) if (table.rows.length === 0) table.caption.append(": empty");
  byId("stacks").replaceChildren(...tables);
}

function showSource([start, end]) {
  byId("before").textContent = sourceText(0, start);
  byId("subterm").textContent = sourceText(start, end);
  byId("after").textContent = sourceText(end);
  const pane = byId("source");
  const top = byId("subterm").offsetTop;
  if (top < pane.scrollTop || top > pane.scrollTop + pane.clientHeight - 20) pane.scrollTop = top - pane.clientHeight / 3;
}

function keepDotInView() {
  const pane = byId("net");
  const view = pane.getBoundingClientRect();
  const at = dot.getBoundingClientRect();
  const shift = (position, low, high) => (position < low + 40 || position > high - 40 ? position - (low + high) / 2 : 0);
  pane.scrollBy(shift(at.x, view.left, view.right), shift(at.y, view.top, view.bottom));
}

// The dot comes to rest just short of the component that it is about to enter.
function moveDot(path, toSupplier, duration) {
  const length = path.getTotalLength();
  const rest = Math.max(length / 2, length - 16);
  const began = performance.now();
  const draw = () => {
    const done = duration > 0 ? Math.min(1, (performance.now() - began) / duration) : 1;
    const point = path.getPointAtLength(toSupplier ? done * rest : length - done * rest);
    dot.setAttribute("cx", point.x);
    dot.setAttribute("cy", point.y);
    keepDotInView();
    if (done < 1) animation = requestAnimationFrame(draw);
  };
  cancelAnimationFrame(animation);
  draw();
}

function show(step, duration = 0) {
  current = Math.max(0, Math.min(lastStep, Math.floor(step) || 0));
  const [edgeNumber, toSupplier, errand, token, stack] = run.steps[current];
  const edge = net.edges[edgeNumber];
  const next = edge.ends[toSupplier];
  const { kind, node, span } = net.components[next];
  const boxes = boxesAround(edge);

  for (const element of document.querySelectorAll(".current")) element.classList.remove("current");
  for (const id of [`e${edgeNumber}`, `c${next}`, ...boxes.map((box) => `box${box}`)]) byId(id).classList.add("current");
  moveDot(byId(`e${edgeNumber}`), toSupplier, duration);
  showSource(span);
  showStacks(boxes, stack);
  byId("token").textContent = treeText(token);
  byId("errand").textContent = `It ${run.rows[errand]} of a term of type ${edge.type}.`;
  byId("component").textContent = `c${next}, ${kind}, on ${net.nodes[node]}`;
  byId("rule").textContent = RULES[kind.split(" ")[0]];
  byId("seek").value = byId("step").value = current + 1;
  byId("first").disabled = byId("back").disabled = current === 0;
  byId("last").disabled = byId("forward").disabled = current === lastStep;
}

function pause() {
  clearTimeout(timer);
  timer = null;
  byId("play").textContent = "Play";
}

function advance() {
  const stepMs = 1000 / byId("speed").value;
  const interval = Math.max(FRAME_MS, stepMs);
  show(current + Math.round(interval / stepMs), interval > FRAME_MS ? interval * 0.8 : 0);
  if (current === lastStep) pause();
  else timer = setTimeout(advance, interval);
}

function togglePlay() {
  if (timer !== null) return pause();
  if (current === lastStep) show(0);
  byId("play").textContent = "Pause";
  advance();
}

function seek(step) {
  pause();
  show(step);
}

const BUTTONS = {
  first: { key: "Home", act: () => seek(0) },
  back: { key: "ArrowLeft", act: () => seek(current - 1) },
  play: { key: " ", act: togglePlay },
  forward: { key: "ArrowRight", act: () => seek(current + 1) },
  last: { key: "End", act: () => seek(lastStep) },
};
for (const [id, { act }] of Object.entries(BUTTONS)) byId(id).addEventListener("click", act);
document.addEventListener("keydown", (event) => {
  const button = Object.values(BUTTONS).find(({ key }) => key === event.key);
  const taken = event.target.matches(event.key === " " ? "button, select, #fit" : "input, select");
  if (!button || taken || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  button.act();
});
byId("seek").addEventListener("input", (event) => seek(event.target.value - 1));
byId("step").addEventListener("change", (event) => seek(event.target.value - 1));
const applyFit = () => byId("net").classList.toggle("fit", byId("fit").checked);
byId("fit").addEventListener("change", applyFit);
// A net that overflows is shrunk at first, if it stays legible.
const { clientWidth, clientHeight, scrollWidth, scrollHeight } = byId("net");
const scale = Math.min(clientWidth / scrollWidth, clientHeight / scrollHeight);
byId("fit").checked = scale < 1 && scale >= SMALLEST_FIT;
applyFit();

byId("total").textContent = byId("seek").max = byId("step").max = run.steps.length;
// `trace.html#120` opens at step 120.
const seekToAddress = () => seek(location.hash.slice(1) - 1);
window.addEventListener("hashchange", seekToAddress);
seekToAddress();

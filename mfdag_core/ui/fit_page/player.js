// The player's controls and clock. Streamlit calls the default export again whenever frames arrive
// or the theme changes, and the player lives on between calls.

const ICONS = {
  first: "M6 6h2v12H6zm3.5 6 8.5 6V6z",
  back: "M15.4 7.4 14 6l-6 6 6 6 1.4-1.4L10.8 12z",
  play: "M8 5v14l11-7z",
  pause: "M6 5h4v14H6zm8 0h4v14h-4z",
  next: "M8.6 16.6 10 18l6-6-6-6-1.4 1.4 4.6 4.6z",
  last: "M6 18l8.5-6L6 6zM16 6h2v12h-2z",
  full: "M5 5h5v2H7v3H5zm9 0h5v5h-2V7h-3zM5 14h2v3h3v2H5zm12 0h2v5h-5v-2h3z",
};
const SPEEDS = [0.25, 0.5, 1, 2, 4];
const BEAT_MS = 1200, GLIDE_MS = 550;
const TRACES = {
  objective: ["Objective", "−2 log-likelihood a sample, plus the penalty. EM never raises it."],
  distance: ["D, the step size", "How far this iteration moved the parameters, on a log scale."],
  h: ["h(W) in this M-step", "0 only without cycles. Each round of the M-step raises their price. Log scale."],
  f1: ["F1 of the edges", "1 when the graph is the true one."],
  error: ["Error of C", "The sum of squared differences between the rotated C and the true one."],
};

function add(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function setIcon(button, icon, label) {
  if (button.title === label) return; // Replacing it under the pointer would swallow a click.
  button.innerHTML = `<svg viewBox="0 0 24 24" aria-hidden="true"><path d="${ICONS[icon]}"/></svg>`;
  button.title = button.ariaLabel = label;
}

function setOptions(select, labels, chosen) {
  select.replaceChildren(...labels.map((label) => new Option(label)));
  select.selectedIndex = chosen;
}

class Player {
  constructor(parent, slot) {
    this.root = Object.assign(add(parent, "div", "player"), { player: this, tabIndex: 0 });
    this.slot = slot;
    this.buildControls(add(this.root, "div", "controls"));
    const story = add(this.root, "div", "story");
    const words = add(story, "p");
    [this.title, this.text] = [add(words, "b", "title"), add(words, "span", "text")];
    this.equation = Object.assign(add(story, "div", "equation"), { title: SYMBOLS });
    this.buildPanels(add(this.root, "div", "panels"));
    this.root.onkeydown = (event) => this.press(event);
    this.watcher = new ResizeObserver(() => this.draw());
    this.watcher.observe(this.root);
  }

  buildControls(bar) {
    const button = (icon, label, action) => {
      const made = Object.assign(add(bar, "button", icon), { onclick: action });
      setIcon(made, icon, label);
      return made;
    };
    button("first", "To the start", () => this.seek(0));
    button("back", "Step back", () => this.seek(this.position - 1));
    this.playButton = button("play", "Play", () => this.toggle());
    button("next", "Step forward", () => this.seek(this.position + 1));
    button("last", "To the end", () => this.seek(Infinity));
    const track = add(bar, "div", "track");
    this.scrubber = Object.assign(add(track, "input"), { type: "range", min: 0, ariaLabel: "Frame" });
    this.scrubber.oninput = () => this.seek(this.scrubber.valueAsNumber);
    this.chapters = add(track, "div", "chapters");
    const label = Object.assign(add(bar, "label"), { title: "Stop between the E-step and the M-step" });
    this.halves = Object.assign(add(label, "input"), { type: "checkbox" });
    add(label, "span", "", "E and M apart");
    this.halves.onchange = () => this.choose({ halves: this.halves.checked });
    this.speed = Object.assign(add(bar, "select"), { ariaLabel: "Speed", title: "Speed" });
    this.speed.onchange = () => this.choose({ speed: SPEEDS[this.speed.selectedIndex] });
    button("full", "Full screen", () =>
      document.fullscreenElement ? document.exitFullscreen() : this.root.requestFullscreen());
  }

  buildPanels(grid) {
    this.panels = {};
    const panel = (parent, name, title, about = "") => {
      const box = add(parent, "figure", name), head = Object.assign(add(box, "figcaption"), { title: about });
      const made = { box, head, title: add(head, "b", "", title), note: add(head, "span", "note") };
      made.canvas = Object.assign(add(add(box, "div", "sheet"), "canvas"), { role: "img", ariaLabel: title });
      return (this.panels[name] = made);
    };
    const picker = ({ head, note }, ariaLabel, name) => {
      const select = Object.assign(head.insertBefore(document.createElement("select"), note), { ariaLabel });
      select.onchange = () => this.choose({ [name]: select.selectedIndex });
      return select;
    };
    const [upper, lower, side] = ["upper", "lower", "side"].map((name) => add(grid, "div", name));
    const graph = panel(upper, "graph", "Graph", "Click a node to see its basis and curves.");
    graph.canvas.onclick = (event) => this.pickNode(event);
    this.key = add(graph.box, "div", "key");
    this.heatKey = add(panel(upper, "heat", "C").box, "div", "key");
    add(panel(upper, "truth", "True C").box, "div", "key", "rows drive columns");
    this.nodePicker = picker(panel(lower, "basis", "Basis of"), "Node", "node");
    this.samplePicker = picker(panel(lower, "curves", "Its curves in sample"), "Sample", "sample");
    for (const [name, [title, about]] of Object.entries(TRACES)) panel(side, name, title, about);
  }

  // The place and the choices outlive the element, which a change of page destroys.
  load(script) {
    const kept = (globalThis.mfdagPlayers ??= new Map());
    if (kept.get(this.slot)?.key !== script.key) {
      const { key, cold, live, firstNode } = script;
      const place = { id: cold ? -1 : Infinity, half: "whole", playing: cold || live, newest: !cold };
      kept.set(this.slot, { key, halves: cold, speed: 1, node: firstNode, sample: 0, ...place });
    }
    if (this.state !== kept.get(this.slot)) {
      this.state = kept.get(this.slot);
      this.picture = null;
      setOptions(this.nodePicker, script.names.slice(0, script.nodes.length), this.state.node);
      setOptions(this.samplePicker, script.samples, this.state.sample);
      setOptions(this.speed, SPEEDS.map((speed) => `${speed}×`), SPEEDS.indexOf(this.state.speed));
    }
    this.script = script;
    this.choose({});
  }

  choose(changes) {
    const state = Object.assign(this.state, changes);
    const { beats } = (this.film = new Film(this.script, state.halves));
    const found = beats.findIndex(({ frame, half }) =>
      frame.id > state.id || (frame.id === state.id && (half !== "e" || state.half === "e")));
    this.halves.checked = state.halves;
    this.nodePicker.selectedIndex = state.node;
    this.scrubber.max = beats.length - 1;
    this.layOut();
    this.show(found < 0 || state.newest ? beats.length - 1 : found);
  }

  layOut() {
    const { film, panels } = this, { blue, red, grey } = film.colours;
    panels.truth.box.hidden = panels.error.box.hidden = !film.trueC;
    panels.f1.box.hidden = !film.trueEdges;
    panels.heat.title.textContent = `${film.shape.whole ? "Fitted C" : "Block sizes of C"}${film.trueC ? ", rotated" : ""}`;
    panels.basis.note.textContent = film.trueC ? "pale: true" : "";
    const { functions, allFunctions } = film.nodes[this.state.node];
    const some = (shown, all) => (shown < all ? `first ${shown} of ${all}` : "");
    panels.curves.note.textContent = some(functions.length, allFunctions) || "dots: measured";
    this.nodePicker.title = some(film.nodes.length, film.names.length);
    const limit = brief(film.heatLimit, 2), ramp = document.createElement("i");
    ramp.className = "ramp";
    ramp.style.background = `linear-gradient(90deg, ${film.shape.whole ? `${blue}, ` : ""}${grey}10, ${red})`;
    this.heatKey.replaceChildren(film.shape.whole ? `−${limit}` : "0", ramp, limit + (film.unitFree ? " (unit-free)" : ""));
    let start = 0;
    this.chapters.replaceChildren();
    for (const { title, detail, length } of film.chapters) {
      const from = start, to = (start += length);
      const own = (beat) => beat.index >= from && beat.index < to;
      const chapter = Object.assign(add(this.chapters, "button"), { own, title: `${title} ${detail}` });
      add(chapter, "span", "", title);
      if (detail) add(chapter, "small", "", detail);
      chapter.style.flexGrow = film.beats.filter(own).length;
      chapter.onclick = () => this.seek(film.beats.findLastIndex(own));
    }
  }

  seek(position) {
    Object.assign(this.state, { playing: false, newest: false });
    this.show(position);
  }

  toggle() {
    const { state, film } = this, over = !film.live && this.position === film.beats.length - 1;
    Object.assign(state, { playing: !state.playing, newest: false });
    this.show(state.playing && over ? 0 : this.position);
  }

  press(event) {
    if (event.target.matches("select, input") || (event.key === " " && event.target !== this.root)) return;
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (step) this.seek(this.position + step);
    else if (event.key === " ") this.toggle();
    else return;
    event.preventDefault();
  }

  pickNode({ offsetX, offsetY }) {
    const { zoom } = this.theme();
    const gaps = (this.spots ?? []).map(([x, y]) => Math.hypot(x - offsetX / zoom, y - offsetY / zoom));
    const node = gaps.indexOf(Math.min(...gaps));
    if (gaps[node] < 20 && node < this.film.nodes.length) this.choose({ node });
  }

  show(position) {
    const { film, state } = this, last = film.beats.length - 1;
    this.position = Math.max(0, Math.min(position, last));
    const beat = film.beats[this.position];
    if (!film.live && this.position >= last) state.playing = false;
    setIcon(this.playButton, ...(state.playing ? ["pause", "Pause"] : ["play", "Play"]));
    if (!beat) {
      this.title.textContent = "Starting";
      this.text.textContent = this.equation.textContent = "";
      this.picture = null;
      return this.draw();
    }
    const moved = state.id !== beat.frame.id || state.half !== beat.half;
    Object.assign(state, { id: beat.frame.id, half: beat.half });
    this.wind(beat, moved);
    const target = film.picture(beat, state.node, state.sample);
    this.describe(beat, target);
    this.glide(target);
  }

  // New frames must not restart the wait. At the end of a running fit, their arrival does.
  wind(beat, moved) {
    const due = this.state.playing && this.position < this.film.beats.length - 1;
    if (moved || !due) this.timer = clearTimeout(this.timer);
    const pace = beat.frame.iteration === 0 && this.film.cold ? 2 : this.film.cold || this.state.halves ? 1 : 0.5;
    if (due) this.timer ??= setTimeout(() => this.show(this.position + 1), (pace * BEAT_MS) / this.state.speed);
  }

  describe(beat, { now }) {
    const { film, panels } = this, line = beat.frame.lines[beat.half], { blue, red, grey } = film.colours;
    this.root.dataset.half = beat.half;
    this.scrubber.value = this.position;
    this.scrubber.style.setProperty("--done", `${(100 * this.position) / Math.max(film.beats.length - 1, 1)}%`);
    this.scrubber.ariaValueText = this.title.textContent = line.title;
    this.text.textContent = line.text;
    this.equation.innerHTML = equationMarkup(line.equation);
    for (const chapter of this.chapters.children) chapter.classList.toggle("now", chapter.own(beat));

    const em = film.frames[now.twin] ?? now, [first, final] = [em.h[0], em.h.at(-1)];
    const tidy = (h) => (h === null ? "∞" : h < 1e-6 ? "0" : brief(h, 2));
    const readings = {
      graph: `${now.edges.length} edge${now.edges.length === 1 ? "" : "s"}`,
      heat: now.c ? "" : "edges only",
      objective: em.objective?.toFixed(1).replace("-", "−"),
      distance: em.distance == null ? null : em.distance < 0.01 ? "< 0.01" : brief(em.distance, 2),
      h: em.h.length > 1 ? `${tidy(first)} → ${tidy(final)}` : em.h.length ? tidy(first) : "0",
      f1: now.f1?.toFixed(2),
      error: now.error == null ? null : brief(now.error, 2),
    };
    for (const [name, reading] of Object.entries(readings)) panels[name].note.textContent = reading ?? "–";

    const entries = film.trueEdges ? [["right", blue], ["wrong", red], ["missed", `${grey}55`]] : [];
    if (now.uncertain?.length) entries.push(["uncertain", blue, "dotted"]);
    this.key.replaceChildren(entries.length || now.uncertain ? "" : "directions are judged at the end");
    for (const [name, colour, style = "solid"] of entries) {
      add(this.key, "i").style.borderTop = `2px ${style} ${colour}`;
      add(this.key, "span", "", name);
    }
  }

  glide(target) {
    cancelAnimationFrame(this.animation);
    const from = this.picture, began = performance.now();
    const still = !from || matchMedia("(prefers-reduced-motion: reduce)").matches;
    const length = this.state.playing ? GLIDE_MS / Math.max(this.state.speed, 1) : GLIDE_MS / 2;
    const advance = () => {
      const share = still ? 1 : Math.min((performance.now() - began) / length, 1);
      this.picture = share < 1 ? between(from, target, share * (2 - share)) : target;
      this.root.dataset.still = share === 1;
      this.draw();
      if (share < 1) this.animation = requestAnimationFrame(advance);
    };
    advance();
  }

  theme() {
    const style = getComputedStyle(this.root);
    const zoom = parseFloat(style.fontSize) / 13;
    return { text: style.color, background: style.backgroundColor, font: style.fontFamily, zoom };
  }

  draw() {
    if (!this.film || !this.root.clientWidth) return;
    const { film, picture, state } = this, theme = this.theme();
    const sheets = Object.fromEntries(
      Object.entries(this.panels).map(([name, { canvas }]) => [name, new Sheet(canvas, theme)]));
    if (!picture) return;
    const look = film.look(state.node), twin = picture.now.twin ?? picture.at;
    this.spots = drawGraph(sheets.graph, film, picture, state.node);
    drawHeat(sheets.heat, film, picture.heat, picture.edges);
    if (film.trueC) drawHeat(sheets.truth, film, film.trueMatrix);
    drawBasis(sheets.basis, film, look, picture.basis);
    drawCurves(sheets.curves, film, look, picture.curves, state.sample);
    drawAcyclicity(sheets.h, film, film.frames[twin].h);
    for (const [name, trace] of Object.entries(film.traces)) {
      drawTrace(sheets[name], film, trace, trace.runs ? twin : picture.at, "Comes with EM's iterations");
    }
  }

  destroy() {
    clearTimeout(this.timer);
    cancelAnimationFrame(this.animation);
    this.watcher.disconnect();
    this.root.remove();
  }
}

export default function ({ data, parentElement }) {
  const player = parentElement.querySelector(".player")?.player ?? new Player(parentElement, data.slot);
  player.load(data);
  return () => player.destroy();
}

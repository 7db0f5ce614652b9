// The output of Replay.script as a list of beats, each beat as arrays to draw, and the scales
// that hold for all of them. A beat is a frame, or the E or M half of one.

function unpack(text) {
  return new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

function rowsOf(values, width) {
  const count = values.length / width;
  return Array.from({ length: count }, (_, n) => values.subarray(n * width, (n + 1) * width));
}

// The sum of the rows, each times its weight, added to `base`.
function mixed(rows, weight, base = new Float32Array(rows[0].length)) {
  return base.map((value, t) => rows.reduce((sum, row, k) => sum + weight(k) * row[t], value));
}

function extent(values) {
  const seen = values.filter(Number.isFinite);
  return [
    seen.reduce((a, b) => Math.min(a, b), Infinity),
    seen.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
}

function dense({ sizes, blocks, values }) {
  const starts = sizes.reduce((all, size) => [...all, all.at(-1) + size], [0]);
  const side = starts.at(-1),
    matrix = new Float32Array(side * side),
    entries = unpack(values);
  let next = 0;
  for (const cell of blocks) {
    const i = Math.floor(cell / sizes.length),
      j = cell % sizes.length;
    for (let row = starts[i]; row < starts[i + 1]; row++) {
      matrix.set(entries.subarray(next, (next += sizes[j])), row * side + starts[j]);
    }
  }
  return matrix;
}

class Film {
  constructor(script, halves) {
    Object.assign(this, script);
    this.beats = this.frames.flatMap((frame, index) =>
      (halves && frame.lines.e ? ["e", "m"] : ["whole"]).map((half) => ({ frame, index, half })),
    );
    this.fitted = this.frames.filter((frame) => frame.c);
    this.shape = this.trueC ?? this.fitted[0]?.c ?? { sizes: this.names.map(() => 1), whole: true };
    this.trueMatrix = this.trueC && dense(this.trueC);
    this.heatLimit = this.findHeatLimit();
    this.traces = this.findTraces();
    this.rounds = Math.max(2, ...this.frames.map((frame) => frame.h.length));
    this.mostH = Math.max(10, ...this.frames.map((frame) => extent(frame.h)[1]));
    this.looks = new Map();
  }

  // A few huge entries, from nearly collinear parents, would leave the rest unseen.
  findHeatLimit() {
    const source = this.trueC ?? this.fitted.findLast((frame) => frame.c.blocks.length)?.c;
    const sizes = unpack(source?.values ?? "")
      .map(Math.abs)
      .filter((size) => size > 1e-9)
      .sort();
    if (!sizes.length) return 1;
    const most = sizes[Math.floor(0.95 * (sizes.length - 1))];
    const limit = sizes.at(-1) > 2.5 * most ? most : sizes.at(-1);
    // Without a truth it is a power of two, which seldom changes as frames arrive.
    return this.trueC ? limit : 2 ** Math.round(Math.log2(limit));
  }

  // No axis zooms in on rounding: each has a fixed floor, or a least span.
  findTraces() {
    const trace = (name, scale) => {
      const points = this.frames.flatMap((frame, index) =>
        frame[name] == null ? [] : [{ index, value: frame[name] }],
      );
      const runs = name === "objective" || name === "distance"; // These begin anew with each EM run.
      return { points, runs, ...scale(...extent(points.map((point) => point.value))) };
    };
    return {
      objective: trace("objective", (low, high) => ({
        low,
        high: Math.max(high, low + this.leastProgress),
      })),
      distance: trace("distance", (_, high) => ({
        low: 0.01,
        high: Math.max(high, 10),
        log: true,
      })),
      f1: trace("f1", () => ({ low: 0, high: 1 })),
      error: trace("error", (_, high) => ({ low: 0, high: Math.max(high, 1) })),
    };
  }

  // What holds still for one node.
  look(node) {
    if (!this.looks.has(node)) {
      const { functions, axis, times, points, trueBasis } = this.nodes[node];
      const x = unpack(times),
        truth = trueBasis ? rowsOf(unpack(trueBasis), x.length) : [];
      const bases = [
        ...truth,
        ...this.fitted.flatMap((frame) => this.basis(frame, node, x.length)),
      ];
      const limit = Math.max(1e-9, ...bases.map((row) => extent(row.map(Math.abs))[1]));
      const measured = rowsOf(unpack(points), x.length);
      this.looks.set(node, { functions, axis, x, truth, limit, points: measured, reach: [] });
    }
    return this.looks.get(node);
  }

  // Rotated onto the true basis, where there is one.
  basis(frame, node, width) {
    const { k, basis, turn } = frame.nodes[node];
    const rows = rowsOf(unpack(basis), width),
      q = unpack(turn);
    return rows.map((_, to) => mixed(rows, (from) => q[from * k + to]));
  }

  curves(frame, scored, node, sample, width) {
    const { k, basis, mean } = frame.nodes[node];
    const rows = rowsOf(unpack(basis), width),
      means = rowsOf(unpack(mean), width);
    const scores = scored && unpack(scored.nodes[node].scores);
    return means.map((base, l) =>
      scores ? mixed(rows, (n) => scores[(sample * means.length + l) * k + n], base) : base,
    );
  }

  // For each function, the ends of its fitted curve in every beat, so that none is cut off.
  reach(node, sample) {
    const { functions, x, reach } = this.look(node);
    if (!reach[sample]) {
      const sources = this.beats.map((beat) => this.sources(beat)).filter(({ source }) => source);
      const all = sources.map((one) => this.curves(one.source, one.scored, node, sample, x.length));
      reach[sample] = functions.map((_, l) => all.flatMap((curves) => extent(curves[l])));
    }
    return reach[sample];
  }

  // An E-step has the last frame's parameters, and this frame's scores.
  sources({ frame, index, half }) {
    const at = half === "e" ? index - 1 : index;
    const source = this.frames.slice(at).find((other) => other.c) ?? this.fitted.at(-1);
    const scored = this.cold && frame.iteration === 0 ? null : frame.c ? frame : source;
    return { at, source, scored };
  }

  picture(beat, node, sample) {
    const { at, source, scored } = this.sources(beat),
      now = this.frames[at];
    const width = this.look(node).x.length;
    return {
      at,
      now,
      edges: new Map(now.edges.map((cell) => [cell, 1])),
      heat: now.c && dense(now.c),
      basis: source && this.basis(source, node, width),
      curves: source && this.curves(source, scored, node, sample, width),
    };
  }
}

// The picture `share` of the way from one to the other. What does not match jumps.
function between(from, to, share) {
  const blend = (a, b) => {
    if (!a || !b || a.length !== b.length) return b;
    return b.map((item, n) => (item.length ? blend(a[n], item) : a[n] + share * (item - a[n])));
  };
  const edges = new Map([...from.edges].map(([cell, alpha]) => [cell, alpha * (1 - share)]));
  for (const cell of to.edges.keys()) edges.set(cell, (edges.get(cell) ?? 0) + share);
  const [heat, basis, curves] = ["heat", "basis", "curves"].map((name) =>
    blend(from[name], to[name]),
  );
  return { ...to, edges, heat, basis, curves };
}

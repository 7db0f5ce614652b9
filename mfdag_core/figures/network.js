// Draws the output of network.py's `network_data` with vis-network, in the app and in the
// exported page. Users' text goes in only through the canvas and textContent.

const FONT = "Arial, Helvetica, sans-serif";
const LARGEST_FIT = 1.25;
const OPTIONS = {
  physics: false,
  layout: { improvedLayout: false, randomSeed: 0 },
  interaction: { dragNodes: false, selectable: false, tooltipDelay: 150 },
  nodes: { chosen: false, shapeProperties: { borderRadius: 5 } },
  edges: { chosen: false, arrowStrikethrough: false },
};

function element(parent, tag, className, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.className = className;
  made.textContent = text;
  return made;
}

function shape(parent, tag, attributes) {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

// An opaque colour, so that lines do not show through a box.
function blend(...colours) {
  const pixel = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  for (const colour of colours) {
    pixel.fillStyle = colour;
    pixel.fillRect(0, 0, 1, 1);
  }
  return `rgb(${pixel.getImageData(0, 0, 1, 1).data.slice(0, 3)})`;
}

// Replace only what differs: vis-network cannot unset an option, and redraws less this way.
function replaceItems(dataSet, items) {
  const wanted = new Map(items.map((item) => [item.id, JSON.stringify(item)]));
  dataSet.remove(dataSet.getIds().filter((id) => dataSet.get(id).text !== wanted.get(id)));
  const fresh = items.filter((item) => !dataSet.get(item.id));
  dataSet.add(fresh.map((item) => ({ ...item, text: wanted.get(item.id) })));
}

class GraphView {
  constructor(root) {
    this.root = root;
    root.classList.add("graph");
    root.view = this;
    this.stage = element(root, "div", "stage");
    this.canvas = element(this.stage, "div", "canvas");
    this.legend = element(root, "div", "legend");
    this.nodes = new vis.DataSet();
    this.edges = new vis.DataSet();
    this.network = new vis.Network(this.canvas, { nodes: this.nodes, edges: this.edges }, OPTIONS);
    this.onEdge = null; // Called with [source, target], or null for a click on nothing.
    this.focus = null; // The node whose edges alone are shown in full.
    this.steered = false; // Whether the user has zoomed or panned.
    this.addTools();
    this.listen();
  }

  draw(data) {
    this.data = data;
    const places = JSON.stringify(data.nodes.map((node) => [node.x, node.y]));
    const moved = places !== this.places;
    this.places = places;
    if (moved) this.focus = null;

    const style = getComputedStyle(this.root);
    const [ink, paper] = [style.color, style.backgroundColor];
    const fills = new Map(data.nodes.map((node) => [node.tint]));
    for (const tint of fills.keys()) fills.set(tint, blend(paper, tint));
    replaceItems(this.nodes, data.nodes.map((node) => ({
      ...node,
      font: { ...node.font, face: FONT, color: ink },
      color: { ...node.color, background: fills.get(node.tint) },
    })));
    replaceItems(this.edges, data.edges.map((edge) => {
      const shown = this.focus === null || edge.from === this.focus || edge.to === this.focus;
      return {
        ...edge,
        label: shown ? edge.label : "",
        font: { ...edge.font, face: FONT, size: 19, strokeWidth: 4, strokeColor: paper },
        color: shown ? edge.color : { ...edge.color, opacity: 0.08 },
      };
    }));
    this.drawLegend(data.legend);
    this.canvas.ariaLabel = `A graph of ${data.nodes.length} nodes`;
    if (moved) this.fit();
  }

  fit() {
    this.steered = false;
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height || !this.data) return;
    this.network.setSize(`${width}px`, `${height}px`);
    this.network.redraw();
    const boxes = this.data.nodes.map((node) => this.network.getBoundingBox(node.id));
    const [left, top] = ["left", "top"].map((side) => Math.min(...boxes.map((box) => box[side])));
    const [right, bottom] = ["right", "bottom"].map((side) => Math.max(...boxes.map((box) => box[side])));
    this.network.moveTo({
      position: { x: (left + right) / 2, y: (top + bottom) / 2 },
      scale: Math.min(LARGEST_FIT, width / (right - left + 24), height / (bottom - top + 24)),
    });
  }

  zoom(factor) {
    this.steered = true;
    this.network.moveTo({ scale: this.network.getScale() * factor });
  }

  toggleFullScreen() {
    this.steered = false;
    if (document.fullscreenElement) document.exitFullscreen();
    else this.root.requestFullscreen();
  }

  addTools() {
    this.tools = element(this.root, "div", "tools");
    const actions = [
      ["−", "Zoom out", () => this.zoom(1 / 1.3)],
      ["+", "Zoom in (or Ctrl and scroll)", () => this.zoom(1.3)],
      ["Fit", "Show the whole graph", () => this.fit()],
    ];
    if (document.fullscreenEnabled) actions.push(["⤢", "Full screen", () => this.toggleFullScreen()]);
    for (const [text, title, onclick] of actions) {
      Object.assign(element(this.tools, "button", "", text), { title, onclick, ariaLabel: title });
    }
  }

  listen() {
    this.canvas.role = "img";
    // A plain wheel scrolls the page. Ctrl and the wheel, or a pinch, zooms.
    const passOn = (event) => event.ctrlKey || event.metaKey || event.stopPropagation();
    this.stage.addEventListener("wheel", passOn, { capture: true, passive: true });
    this.network.on("zoom", () => (this.steered = true));
    this.network.on("dragEnd", () => (this.steered = true));
    this.network.on("click", ({ pointer }) => this.click(pointer.DOM));
    this.canvas.addEventListener("mousemove", ({ offsetX: x, offsetY: y }) => {
      const edge = this.onEdge ? this.network.getEdgeAt({ x, y }) : undefined;
      this.canvas.style.cursor = (this.network.getNodeAt({ x, y }) ?? edge) === undefined ? "" : "pointer";
    });
    this.resizes = new ResizeObserver(() => {
      if (!this.steered) this.fit();
      else this.network.setSize(`${this.canvas.clientWidth}px`, `${this.canvas.clientHeight}px`);
    });
    this.resizes.observe(this.stage);
  }

  click(point) {
    const node = this.network.getNodeAt(point) ?? null;
    const id = node === null ? this.network.getEdgeAt(point) : undefined;
    if (id === undefined) {
      this.focus = node === this.focus ? null : node;
      this.draw(this.data);
      if (node === null) this.onEdge?.(null);
    } else {
      const edge = this.edges.get(id);
      this.onEdge?.([edge.from, edge.to]);
    }
  }

  drawLegend(entries) {
    this.legend.replaceChildren();
    for (const { meaning, colour, dashes, symbol, head } of entries) {
      const entry = element(this.legend, "span", "entry");
      const svg = shape(entry, "svg", { width: 30, height: 14, stroke: colour, fill: colour });
      shape(svg, "path", head
        ? { d: "M0 7H24", "stroke-width": 2, "stroke-dasharray": dashes.join(" ") }
        : { d: "M0 7H30", "stroke-width": 10, opacity: 0.3 });
      if (head) shape(svg, "path", { d: head === "vee" ? "M21 3L29 7L21 11L25 7Z" : "M21 3L29 7L21 11Z" });
      shape(svg, "text", { x: head ? 11 : 15, y: 12 }).textContent = symbol;
      element(entry, "span", "", meaning);
    }
    element(this.legend, "span", "entry", "wider = stronger");
  }

  destroy() {
    this.resizes.disconnect();
    this.network.destroy();
    this.root.remove();
  }
}

// The Streamlit side of network.js. Streamlit calls this again whenever the data or the theme
// changes, and the view lives on between calls, which is what keeps the zoom.

// Streamlit reports a slider only on release, so its thumb is watched here.
function followSlider(view) {
  const thumb = document.querySelector(".st-key-lambda [aria-valuetext]");
  const label = thumb?.getAttribute("aria-valuetext");
  const path = globalThis.mfdagPath;
  const frame = view.data.lambda && label !== view.data.lambda ? path?.frames[label] : undefined;
  if (!frame && !view.preview) return;
  view.preview = frame?.map(([number, width, opacity, text]) => {
    const edge = path.edges[number];
    const font = { ...edge.font, size: text.includes("%") ? 13 : 19 };
    return { ...edge, width, font, label: text, color: { ...edge.color, opacity } };
  }) ?? null;
  view.drawEdges();
}

export default async function ({ data, parentElement, setTriggerValue }) {
  if (!globalThis.vis) {
    await new Promise((done) => addEventListener("mfdag-vis", done, { once: true }));
  }
  const view = parentElement.querySelector(".graph")?.view
    ?? new GraphView(element(parentElement, "div", ""));
  // The stage has the fixed height, so that a longer legend cannot change the zoom.
  view.stage.style.height = `${data.height - 38}px`;
  view.onEdge = data.clickable ? (ends) => setTriggerValue("edge", { ends }) : null;
  view.onMove = (places) => setTriggerValue("places", places);
  const went = data.edges.filter((edge) => edge.meaning === "went").map((edge) => edge.id);
  view.fadeOut(data.lambda && went.length ? `${data.lambda} ${went}` : "");
  view.draw(data);
  followSlider(view);
  view.slider ??= new MutationObserver(() => followSlider(view));
  view.slider.observe(document.body, { subtree: true, attributeFilter: ["aria-valuetext"] });
  return () => {
    view.slider.disconnect();
    view.destroy();
  };
}

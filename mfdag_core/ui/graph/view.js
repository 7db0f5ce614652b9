// The Streamlit side of network.js. Streamlit calls this again whenever the data or the theme
// changes, and the view lives on between calls, which is what keeps the zoom.

export default async function ({ data, parentElement, setTriggerValue }) {
  if (!globalThis.vis) {
    await new Promise((done) => addEventListener("mfdag-vis", done, { once: true }));
  }
  const view = parentElement.querySelector(".graph")?.view
    ?? new GraphView(element(parentElement, "div", ""));
  // The stage has the fixed height, so that a longer legend cannot change the zoom.
  view.stage.style.height = `${data.height - 38}px`;
  view.onEdge = data.clickable ? (ends) => setTriggerValue("edge", { ends }) : null;
  view.draw(data);
  return () => view.destroy();
}

"use strict";
(() => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const plots = [...document.querySelectorAll(".plot")];
  const size = (plot) => ({ width: plot.clientWidth, height: plot.clientHeight });
  const fit = () => {
    for (const plot of plots) {
      const { width, height } = size(plot);
      if (width < 10) continue; // hidden or squeezed to nothing, which Plotly cannot draw
      if (plot.layout.width !== width || plot.layout.height !== height) Plotly.relayout(plot, { width, height });
    }
  };
  const drawn = plots.map((plot, k) =>
    Plotly.newPlot(plot, figures[k].data, { ...figures[k].layout, ...size(plot) }, { displayModeBar: false }));
  Promise.all(drawn).then(() => { document.body.dataset.drawn = plots.length; });
  addEventListener("resize", fit);

  // A browser lays out the paper only after this event, so the class gives the page the paper's width first.
  let folded = [];
  addEventListener("beforeprint", () => {
    document.body.classList.add("paper");
    folded = [...folded, ...document.querySelectorAll("details:not([open])")];
    for (const table of folded) table.open = true;
    fit();
  });
  addEventListener("afterprint", () => {
    document.body.classList.remove("paper");
    for (const table of folded.splice(0)) table.open = false;
    fit();
  });
})();

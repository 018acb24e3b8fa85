// Each slider shows its picture until a reader wants it, since Plotly weighs more than
// all the rest of a page. The browser's own range input replaces Plotly's slider,
// because it works by touch, by keyboard and with a screen reader.
{
  /** @type {Promise<unknown> | undefined} */
  let loading;

  // A script element loads from a disk too, which fetch and import do not.
  const loadPlotly = () => (loading ??= new Promise((resolve, reject) => {
    const script = document.head.appendChild(document.createElement("script"));
    script.onload = resolve;
    script.onerror = () => {
      loading = undefined; // the next touch tries again
      reject(new Error("Plotly did not load"));
    };
    script.src = `${document.documentElement.dataset.content_root}_static/plotly.min.js`;
  }));

  /** @param {HTMLElement} box @param {Element} stage @param {string} json */
  const setUp = (box, stage, json) => {
    const { data, layout, config } = JSON.parse(json);
    const [{ steps, active, currentvalue }] = layout.sliders;
    const label = box.appendChild(document.createElement("label"));
    const reading = label.appendChild(document.createElement("span"));
    const input = label.appendChild(document.createElement("input"));
    const status = box.appendChild(document.createElement("p"));
    const plot = document.createElement("div");
    Object.assign(input, { type: "range", max: steps.length - 1, value: active });
    Object.assign(status, { role: "status", textContent: "Move the slider to see one value at a time." });
    Object.assign(plot, { className: "slider-plot", role: "img", ariaLabel: box.dataset.alt });
    let isWanted = false;
    let isDrawn = false;

    const show = () => {
      const step = steps[input.valueAsNumber];
      reading.textContent = currentvalue.prefix + step.label;
      input.setAttribute("aria-valuetext", step.label);
      if (isDrawn) Plotly.restyle(plot, ...step.args);
    };

    const draw = async () => {
      if (isWanted) return;
      isWanted = true;
      status.textContent = "Loading the plot …";
      try {
        await loadPlotly();
      } catch {
        status.textContent = "The plot did not load. Move the slider to try again.";
        isWanted = false;
        return;
      }
      stage.replaceChildren(plot);
      const margin = { ...layout.margin, b: 50 };
      await Plotly.newPlot(plot, data, { ...layout, sliders: [], height: undefined, margin }, config);
      isDrawn = true;
      status.textContent = "";
      show();
      // A plot changes width when the menu closes or its solution opens.
      new ResizeObserver(() => plot.offsetWidth && Plotly.Plots.resize(plot)).observe(plot);
    };

    show();
    input.addEventListener("input", show);
    input.addEventListener("input", draw);
    box.addEventListener("click", draw);
  };

  for (const box of document.querySelectorAll("div.slider")) {
    const stage = box.querySelector(".slider-stage");
    const json = box.querySelector("script")?.textContent;
    if (box instanceof HTMLElement && stage && json) setUp(box, stage, json);
  }
}

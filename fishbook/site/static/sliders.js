// Draws each slider from its Plotly JSON. The browser's own range input replaces
// Plotly's slider, because it works by touch, by keyboard and with a screen reader.
for (const box of document.querySelectorAll("div.slider")) {
  const { data, layout, config } = JSON.parse(box.querySelector("script").textContent);
  const { sliders, height, ...rest } = layout;
  const [{ steps, active, currentvalue }] = sliders;
  const plot = box.querySelector(".slider-plot");

  const label = box.appendChild(document.createElement("label"));
  const reading = label.appendChild(document.createElement("span"));
  const input = label.appendChild(document.createElement("input"));
  Object.assign(input, { type: "range", max: steps.length - 1, value: active });

  const describe = () => {
    reading.textContent = currentvalue.prefix + steps[input.value].label;
    input.setAttribute("aria-valuetext", steps[input.value].label);
  };
  describe();

  const margin = { ...layout.margin, b: 50 };
  Plotly.newPlot(plot, data, { ...rest, margin }, config).then(() => {
    input.addEventListener("input", () => {
      describe();
      Plotly.restyle(plot, ...steps[input.value].args);
    });
    // A plot changes width when the menu closes or its solution opens.
    new ResizeObserver(() => plot.offsetWidth && Plotly.Plots.resize(plot)).observe(plot);
  });
}

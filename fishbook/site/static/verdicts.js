// A switch that folds each verdict to its title, for a reader who came to learn.
// The choice is kept for the other pages, where the browser allows that.
{
  const key = "fold-verdicts";
  const boxes = document.querySelectorAll(".cell div.claim");
  const label = document.createElement("label");
  const input = Object.assign(document.createElement("input"), { type: "checkbox" });
  label.className = "verdict-switch";
  label.append(input, " Lesson first: fold the verdicts on the paper");
  boxes[0]?.before(label);

  /** @param {Element} box @param {boolean} isFolded */
  const fold = (box, isFolded) => {
    box.classList.toggle("folded", isFolded);
    const button = box.querySelector(".unfold");
    button?.replaceChildren(isFolded ? "Show" : "Hide");
    button?.setAttribute("aria-expanded", String(!isFolded));
    button?.toggleAttribute("hidden", !input.checked);
  };
  for (const box of boxes) {
    const button = Object.assign(document.createElement("button"), { type: "button", className: "unfold" });
    button.addEventListener("click", () => fold(box, !box.classList.contains("folded")));
    box.querySelector(".claim-title")?.append(button);
  }

  // A link to one verdict shows it whole.
  const apply = () => boxes.forEach((box) => fold(box, input.checked && location.hash !== `#${box.id}`));
  addEventListener("hashchange", apply);
  try {
    input.checked = localStorage.getItem(key) === "true";
  } catch { /* the verdicts start unfolded */ }
  apply();
  input.addEventListener("change", () => {
    apply();
    try {
      localStorage.setItem(key, String(input.checked));
    } catch { /* the choice lasts for this page */ }
  });
}

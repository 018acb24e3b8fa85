// A switch that folds each verdict to its title, for a reader who came to learn.
// The choice is kept for the other pages, where the browser allows that.
{
  const key = "fold-verdicts";
  const label = document.createElement("label");
  const input = Object.assign(document.createElement("input"), { type: "checkbox" });
  label.className = "verdict-switch";
  label.append(input, " Lesson first: fold the verdicts on the paper");
  document.querySelector(".bd-article h1")?.after(label);

  const boxes = document.querySelectorAll(".cell div.claim");
  const apply = () => boxes.forEach(box => box.classList.toggle("folded", input.checked));
  try { input.checked = localStorage.getItem(key) === "true"; } catch {}
  apply();
  input.addEventListener("change", () => {
    apply();
    try { localStorage.setItem(key, input.checked); } catch {}
  });
  for (const box of boxes) {
    const more = box.querySelector(".claim-title").appendChild(document.createElement("button"));
    Object.assign(more, { type: "button", className: "unfold", textContent: "Show" });
    more.addEventListener("click", () => box.classList.remove("folded"));
  }
}

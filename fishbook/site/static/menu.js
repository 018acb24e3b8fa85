// The theme leaves the toggles of its menu without a name for screen readers.
for (const toggle of document.querySelectorAll(".bd-links details > summary")) {
  const chapter = toggle.closest("li").querySelector("a").textContent.trim();
  toggle.setAttribute("aria-label", `Pages of ${chapter}`);
}

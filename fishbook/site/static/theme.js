// What the theme leaves out.

// The toggles of its menu have no name for screen readers.
for (const toggle of document.querySelectorAll(".bd-links details > summary")) {
  const chapter = toggle.closest("li")?.querySelector("a")?.textContent?.trim();
  toggle.setAttribute("aria-label", `Pages of ${chapter}`);
}

// MathJax, which runs after this, would size its formulas by each device's own font. With
// one size, what fits on one phone fits on all. A centred equation leaves as much room on
// its left as its number takes on its right, which a phone cannot spare.
if (window.MathJax) {
  const displayAlign = matchMedia("(max-width: 600px)").matches ? "left" : "center";
  window.MathJax.chtml = { matchFontHeight: false, scale: 1.13, displayAlign, ...window.MathJax.chtml };
}

// Its link to a page's source opens the file as text, where a reader wants to save it.
for (const link of document.querySelectorAll("a.btn-download-source-button")) {
  link.setAttribute("download", "");
  link.removeAttribute("target");
  if (location.protocol === "file:" && link instanceof HTMLAnchorElement
      && link.pathname.endsWith(".ipynb")) {
    // From a disk, a browser saves only what a script has made. launch.py writes one.
    link.addEventListener("click", (event) => {
      event.preventDefault();
      window.saveNotebook = (name, text) => {
        const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
        Object.assign(document.createElement("a"), { href, download: name }).click();
      };
      const script = document.head.appendChild(document.createElement("script"));
      script.onerror = () => location.assign(link.href);
      script.src = `${link.href}.js`;
    });
  }
}

// What the theme leaves out.

// The toggles of its menu have no name for screen readers.
for (const toggle of document.querySelectorAll(".bd-links details > summary")) {
  const chapter = toggle.closest("li")?.querySelector("a")?.textContent?.trim();
  toggle.setAttribute("aria-label", `Pages of ${chapter}`);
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

// A phone hides its scroll bars, so whatever is wider than its box says so in words.
{
  const WIDE = ".bd-article :is(pre, .math, .pst-scrollable-table-container)";
  /** @type {Map<Element, HTMLElement>} */
  const hints = new Map();

  /** @param {Element} box */
  const tell = (box) => {
    const scrolls = box.scrollWidth > box.clientWidth + 2 && !box.closest(".thumbnail");
    if (scrolls && !hints.has(box)) {
      const hint = document.createElement("p");
      hint.className = "scroll-hint";
      hint.textContent = "Scroll sideways to see it all →";
      (box.closest("p") ?? box).before(hint);
      hints.set(box, hint);
    }
    if (box.scrollWidth > box.clientWidth && !box.matches("span")) {
      box.setAttribute("tabindex", "0"); // for the arrow keys
    }
    hints.get(box)?.toggleAttribute("hidden", !scrolls);
  };

  // A box changes size when the window does, when it is unfolded, and when its maths is
  // set. A hint added in the observer's own turn would change sizes under its feet.
  const observer = new ResizeObserver((changes) =>
    requestAnimationFrame(() => changes.forEach(({ target }) => tell(target))));
  document.querySelectorAll(WIDE).forEach((box) => observer.observe(box));
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    document.querySelectorAll(WIDE).forEach(tell);
  });
}

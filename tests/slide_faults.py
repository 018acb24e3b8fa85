"""What is wrong with each slide of a lecture, as a browser shows it."""

SCREEN = {"viewport": {"width": 1280, "height": 720}, "has_touch": False}
#: Shows one slide with all its steps, and lists its faults.
FAULTS = r"""async (number) => {
  Reveal.slide(number, 0, 99);
  const slide = Reveal.getCurrentSlide(), faults = new Set();
  const frame = slide.getBoundingClientRect(), scale = frame.width / 1280;
  const parts = [...slide.querySelectorAll(":not(.notes, .notes *, mjx-container *)")];
  for (const part of [...parts, ...slide.querySelectorAll("mjx-container > svg")]) {
    const box = part.getBoundingClientRect(), style = getComputedStyle(part);
    const room = (part.closest(".column") ?? slide).getBoundingClientRect();
    const right = Math.min(room.right + 1, frame.right - 40 * scale);
    const below = (box.bottom - frame.top) / scale - 690;
    if (below > 0) faults.add("overflows at the bottom");
    if (box.right > right || part.scrollWidth > 1280) faults.add("is too wide");
    if (parseFloat(style.fontSize) < 24) faults.add("has small text");
    if (part.matches("h2") && box.height > 105 * scale) faults.add("has a long title");
    if (part.matches("img")) {
      await part.decode().catch(() => null);
      if (!part.naturalWidth || !part.alt) faults.add("lacks a figure or its alt text");
    }
  }
  if (slide.querySelector("[data-mjx-error], .math:not(:has(svg))")) {
    faults.add("has an equation that is not typeset");
  }
  if (/\{\{|\$|!\[|:::|\*\*/.test(slide.innerText)) faults.add("shows its source");
  return [...faults];
}"""


def faults_in(page):
    count = page.evaluate("Reveal.getTotalSlides()")
    page.evaluate("document.fonts.ready.then(() => null)")
    found = [page.evaluate(FAULTS, number) for number in range(count)]
    return [f"slide {n} {f}" for n, faults in enumerate(found, 1) for f in faults]

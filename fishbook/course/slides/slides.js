// Starts the slides, and copies them into a handout when the page is printed.
{
  /** @type {any} What reveal.js and MathJax share with the page. */
  const libraries = window;

  libraries.MathJax = {
    // The speaker's view copies the notes without MathJax's styles.
    options: { skipHtmlTags: { "[+]": ["aside"] } },
    // A mistyped command is an error, which shows.
    tex: { packages: { "[-]": ["noundefined", "noerrors"] } },
  };

  libraries.Reveal.initialize({
    width: 1280,
    height: 720,
    margin: 0.01,
    maxScale: 4,
    center: false,
    transition: "none",
    controlsTutorial: false,
    hash: true,
    slideNumber: "c/t",
    defaultTiming: 60,
    pdfSeparateFragments: false,
    scrollActivationWidth: null,
    plugins: [libraries.RevealNotes],
  });

  addEventListener("beforeprint", () => {
    const copies = [...document.querySelectorAll(".slides .slide")].map((slide) => {
      const copy = document.createElement("div");
      copy.className = "slide";
      copy.innerHTML = slide.innerHTML;
      return copy;
    });
    document.getElementById("handout")?.replaceChildren(...copies);
  });
}

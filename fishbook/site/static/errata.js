// Narrows the errata to the paper that the address names, so that it can be shared.
{
  const links = [...document.querySelectorAll(".errata-papers a")];

  const narrow = () => {
    const chosen = links.find((link) => location.hash === `#${link.id}`) ?? links[0];
    const isAll = chosen === links[0];
    links.forEach((link) => link.setAttribute("aria-current", String(link === chosen)));
    for (const box of document.querySelectorAll(".errata-part .claim")) {
      box.toggleAttribute("hidden", !isAll && !box.classList.contains(chosen.id));
    }
    for (const part of document.querySelectorAll(".errata-part")) {
      part.toggleAttribute("hidden", !part.querySelector(".claim:not([hidden])"));
      part.querySelector("details")?.toggleAttribute("open", !isAll);
    }
  };

  narrow();
  addEventListener("hashchange", narrow);
}

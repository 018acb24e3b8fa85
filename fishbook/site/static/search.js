// The search page. It ranks whole pages, so that the lesson on a topic comes before a
// mention of it, and shows the best passage of each. search.py writes what it reads.
{
  // What a word adds by standing in a page's title, in a heading, or in bold. Its count
  // in the text adds up to OFTEN, and half of that once it has come USUAL times.
  const TITLE = 3, HEADING = 1, TERM = 1.5, CODE = 0.1, OFTEN = 6, USUAL = 8;
  const EXCERPT = 240; // letters
  const WORD = /[\p{L}\p{N}_]+/gu;

  const stemmer = new Stemmer();
  /** @type {Map<string, string>} */
  const known = new Map();

  /** A word without its accents, capitals and ending. @param {string} word */
  const stem = (word) => {
    if (!known.has(word)) {
      const plain = word.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
      // The book spells as the British do.
      known.set(word, stemmer.stemWord(plain.replace(/(?<=\w{3})iz(?=e|ing|ation)/, "is")));
    }
    return known.get(word) ?? word;
  };
  /** A text as its stems, with a space on both sides of each. @param {string} text */
  const stems = (text) => ` ${(text.match(WORD) ?? []).map(stem).join("  ")} `;
  /** @param {string} text @param {string} term */
  const count = (text, term) => text.split(term).length - 1;

  const pages = BOOK_PAGES.map((page) => {
    const sections = page.sections.map((section) => ({
      ...section, headingStems: stems(section.heading), textStems: stems(section.text),
    }));
    return {
      ...page,
      sections,
      titleStems: stems(page.title),
      headingStems: sections.slice(1).map((section) => section.headingStems).join("|"),
      termStems: page.terms.map(stems).join("|"),
      textStems: sections.map((section) => section.textStems).join("|"),
      codeStems: stems(page.code),
    };
  });
  /** @typedef {typeof pages[number]} Page */

  /** How much a page is about a word or phrase. @param {Page} page @param {string} term */
  const strength = (page, term) => {
    const times = count(page.textStems, term);
    return TITLE * +page.titleStems.includes(term) + HEADING * +page.headingStems.includes(term)
      + TERM * +page.termStems.includes(term) + CODE * +page.codeStems.includes(term)
      + (OFTEN * times) / (times + USUAL);
  };

  /** The query's words. One that no page has may be the start of a word. @param {string} query */
  const wordsOf = (query) => {
    const all = query.replace(/['’]s\b|\b(fl|fishlib|book)\./g, " ").match(WORD) ?? [];
    const telling = all.filter((word) => !stopwords.includes(word.toLowerCase()));
    return (telling.length ? telling : all).map(stems).map((term) =>
      pages.some((page) => strength(page, term)) ? term : term.trimEnd());
  };

  /** @param {string} query */
  const search = (query) => {
    const words = wordsOf(query);
    const phrase = words.length > 1 ? [stems(query)] : [];
    const terms = [...words, ...phrase];
    const rarity = terms.map((term) =>
      Math.log(1 + pages.length / (1 + pages.filter((page) => strength(page, term)).length)));
    // A query such as fl.scan or read_table asks for the library's own entry.
    const name = /[._]/.test(query) ? query.trim().replace(/\(\)$/, "").split(".").pop() : null;
    const scored = pages.map((page) => {
      const entry = page.sections.find((section) => section.heading.split(".").pop() === name);
      const sum = terms.reduce((total, term, i) => total + rarity[i] * strength(page, term), 0);
      const found = words.filter((word) => strength(page, word)).length;
      return { page, entry, found, score: entry ? Infinity : page.weight * sum };
    });
    const most = Math.max(1, ...scored.map((hit) => hit.found));
    const hits = scored.filter((hit) => hit.found === most).sort((a, b) => b.score - a.score);
    return { hits, terms, isWhole: most === words.length };
  };

  /** The section that says most about the terms. @param {Page} page @param {string[]} terms */
  const bestSection = (page, terms) => {
    /** @param {Page["sections"][number]} section */
    const worth = ({ headingStems, textStems }) => terms.reduce((total, term) =>
      total + 2 * +headingStems.includes(term) + Math.min(count(textStems, term), 3) ** 0.5, 0);
    return page.sections.reduce((best, next) => (worth(next) > worth(best) ? next : best));
  };

  /** From the first sentence with the most words, each marked. @param {string} text @param {string[]} terms */
  const excerpt = (text, terms) => {
    const sentences = text.split(/(?<=[.?!·])\s+(?=\p{Lu})/u);
    const matches = sentences.map((one) => terms.filter((t) => stems(one).includes(t)).length);
    const rest = sentences.slice(matches.indexOf(Math.max(...matches))).join(" ");
    const shown = rest.length > EXCERPT ? rest.slice(0, EXCERPT).replace(/\s+\S*$/, " …") : rest;
    return shown.split(/([\p{L}\p{N}_]+)/u).map((piece, i) =>
      i % 2 && terms.some((term) => stems(piece).includes(term)) ? element("mark", piece) : piece);
  };

  /**
   * @template {keyof HTMLElementTagNameMap} Tag
   * @param {Tag} tag @param {(Node | string)[]} content
   */
  const element = (tag, ...content) => {
    const made = document.createElement(tag);
    made.append(...content);
    return made;
  };

  /** @param {Page} page @param {Page["sections"][number] | undefined} entry @param {string[]} terms */
  const result = (page, entry, terms) => {
    const section = entry ?? (page.sections.length ? bestSection(page, terms) : undefined);
    const isInside = section && section !== page.sections[0];
    const link = element("a", isInside ? `${page.title} › ${section.heading}` : page.title);
    link.href = isInside ? `${page.url}#${section.id}` : page.url;
    const prose = page.titleStems + page.headingStems + page.textStems;
    const context = section && terms.some((term) => prose.includes(term))
      ? element("p", ...excerpt(section.text, terms))
      : element("p", "The code on this page uses it.");
    context.className = "context";
    return element("li", link, context);
  };

  const query = new URLSearchParams(location.search).get("q")?.trim();
  if (query) {
    const { hits, terms, isWhole } = search(query);
    const found = `${hits.length} page${hits.length > 1 ? "s" : ""}`;
    const summary = element("p", !hits.length ? `No page has “${query}”. Try another word.`
      : isWhole ? `Found ${found} for “${query}”.`
      : `No page has all of “${query}”. Found ${found} with some of those words.`);
    summary.className = "search-summary";
    const list = element("ul", ...hits.map(({ page, entry }) => result(page, entry, terms)));
    list.className = "search";
    document.getElementById("search-results")?.append(summary, list);
    document.querySelectorAll("input[name=q]").forEach((box) => box.setAttribute("value", query));
  }
}

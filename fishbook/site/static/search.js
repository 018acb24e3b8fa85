// The search page. It ranks whole pages, so that the lesson on a topic comes before a
// mention of it, and shows the best passage of each. search.py writes what it reads.
{
  // What a word adds by standing in a page's title, in a heading, in bold or in code. Its
  // count in the text adds up to OFTEN, and half of that once it has come USUAL times.
  // A page's score is multiplied if the glossary says that it teaches the very query, or
  // a term that contains it.
  const TAUGHT = 3, RELATED = 1.5, TITLE = 4, HEADING = 1, TERM = 1.5, CODE = 0.1, OFTEN = 6, USUAL = 8;
  const EXCERPT = 240; // letters
  const WORD = /[\p{L}\p{N}_]+/gu;

  const stemmer = new Stemmer();
  /** @type {Map<string, string>} */
  const known = new Map();

  /** A word without accents or capitals, in British spelling. @param {string} word */
  const plain = (word) => word.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase()
    .replace(/(?<=\w{3})iz(?=e|ing|ation)/, "is");
  /** @param {string} word */
  const stem = (word) => {
    if (!known.has(word)) known.set(word, stemmer.stemWord(plain(word)));
    return known.get(word) ?? word;
  };
  /** A text as its stems, with a space on both sides of each. @param {string} text */
  const stems = (text) => ` ${(text.match(WORD) ?? []).map(stem).join("  ")} `;
  /** @param {string} text @param {string} term */
  const count = (text, term) => text.split(term).length - 1;

  const glossary = BOOK_PAGES.flatMap((page) => page.glossary);
  const pages = BOOK_PAGES.map((page) => {
    const teaches = glossary.filter(([, url]) => url === page.url).map(([term]) => stems(term));
    const sections = page.sections.map((section) => ({
      ...section,
      headingStems: stems(section.heading),
      textStems: stems(section.text),
      termStems: section.terms.map(stems).join("|"),
    }));
    return {
      ...page,
      sections,
      teaches,
      titleStems: stems(page.title),
      headingStems: sections.slice(1).map((section) => section.headingStems).join("|"),
      termStems: [...teaches, ...sections.map((section) => section.termStems)].join("|"),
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
    return (telling.length ? telling : all).map((word) =>
      pages.some((page) => strength(page, stems(word))) ? stems(word) : ` ${plain(word)}`);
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
      const related = page.teaches.filter((term) => term.includes(stems(query)));
      const weight = page.weight * (related.includes(stems(query)) ? TAUGHT : related.length ? RELATED : 1);
      return { page, entry, found, score: entry ? Infinity : weight * sum };
    });
    const most = Math.max(1, ...scored.map((hit) => hit.found));
    const hits = scored.filter((hit) => hit.found === most).sort((a, b) => b.score - a.score);
    return { hits, terms, isWhole: most === words.length };
  };

  /** The section that says most about the terms. @param {Page} page @param {string[]} terms */
  const bestSection = (page, terms) => {
    /** @param {Page["sections"][number]} section */
    const worth = ({ headingStems, termStems, textStems }) => terms.reduce((total, term) =>
      total + +headingStems.includes(term) + +termStems.includes(term) + +textStems.includes(term), 0);
    // Of equals, the first. A page's title belongs to the first section that has text.
    const sections = page.sections.filter((section) => section.text);
    if (terms.every((term) => page.titleStems.includes(term))) return sections[0];
    return sections.find((section) => sections.every((other) => worth(other) <= worth(section)));
  };

  /** From the first sentence with the most words, each marked. @param {string} text @param {string[]} terms */
  const excerpt = (text, terms) => {
    const sentences = text.split(/(?<=[.?!·])(?<!\s\p{Lu}\.)\s+(?=\p{Lu})/u);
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
    const section = entry ?? bestSection(page, terms);
    const isInside = section && section !== page.sections.find(({ text }) => text);
    const link = element("a", isInside ? `${page.title} › ${section.heading}` : page.title);
    link.href = isInside ? `${page.url}#${section.id}` : page.url;
    const prose = page.titleStems + page.headingStems + page.termStems + page.textStems;
    const context = section && terms.some((term) => prose.includes(term))
      ? element("p", ...excerpt(section.text, entry ? [] : terms))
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

// What other scripts give to those in static/.

/** From search.py. */
declare const BOOK_PAGES: {
  url: string;
  title: string;
  weight: number;
  sections: { id: string; heading: string; text: string; terms: string[] }[];
  glossary: [term: string, url: string][];
  code: string;
}[];

/** From Sphinx's language_data.js. */
declare const Stemmer: new () => { stemWord(word: string): string };
declare const stopwords: string[];

declare const Plotly: {
  newPlot(plot: HTMLElement, data: unknown, layout: unknown, config: unknown): Promise<unknown>;
  restyle(plot: HTMLElement, ...change: unknown[]): Promise<unknown>;
  Plots: { resize(plot: HTMLElement): void };
};

interface Window {
  /** What the script beside each notebook calls. */
  saveNotebook?: (name: string, text: string) => void;
  MathJax?: { chtml?: object; startup?: { promise: Promise<unknown> } };
}

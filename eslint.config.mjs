import js from "@eslint/js";

export default [
  { ignores: [".*/", "_build/"] },
  js.configs.recommended,
  {
    files: ["**/*.js"],
    // A page on a disk cannot load modules.
    languageOptions: { sourceType: "script" },
    // tsc knows the browser's names, and those in globals.d.ts.
    rules: { "no-undef": "off", eqeqeq: "error", "prefer-const": "error" },
  },
];

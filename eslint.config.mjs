// `make lint` runs this with no package other than ESLint itself.
const browser = `AbortController AbortSignal Blob DecompressionStream FileReader ImageData
  IntersectionObserver Option PointerEvent ResizeObserver Response TextDecoder URL URLSearchParams
  WheelEvent addEventListener atob clearInterval clearTimeout createImageBitmap devicePixelRatio document
  fetch history localStorage location matchMedia navigator performance removeEventListener
  requestAnimationFrame sessionStorage setInterval setTimeout window`.split(/\s+/)

const rules = Object.fromEntries(
  `no-const-assign no-dupe-keys no-duplicate-imports no-import-assign no-redeclare no-self-assign
  no-undef no-unreachable no-unsafe-optional-chaining no-var prefer-const use-isnan`
    .split(/\s+/).map((name) => [name, "error"]))

export default [
  {
    languageOptions: {globals: Object.fromEntries(browser.map((name) => [name, "readonly"]))},
    rules: {...rules, "no-unused-vars": ["error", {argsIgnorePattern: "^_"}]},
  },
  // Bokeh's tickers and formatters take the text of a script, which cannot import.
  {files: ["gpu_trends/drawing/**/*.js"], languageOptions: {sourceType: "script"}},
]

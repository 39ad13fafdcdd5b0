// On a site of your own, SERVER is the Sotto server's address, and the server needs --allow-origin for the site.
const SERVER = new URL("..", location.href).href;
const BUDGET = { epsilon: 4, period: "1d" };
// The top of the study's range. A report sent on "load" would give the value away by when it arrives.
const REPORT_AT_MS = 3000;

const OUTCOMES = {
  sent: "Sent. The server has stored one randomized answer.",
  "already-answered": "This browser has already answered. Nothing new was sent, and nothing was charged.",
  refused: "This browser refused the question, and sent no answer.",
  closed: "The study is closed, so nothing was sent.",
};

/** @type {(id: string, text: string) => void} */
const show = (id, text) => {
  document.getElementById(id).textContent = text;
};

/** @type {() => number} A page that is still loading counts as the time so far. */
const loadTime = () => Math.round(performance.getEntriesByType("navigation")[0]?.loadEventStart || performance.now());

/** @returns {Promise<void>} */
async function reportLoadTime() {
  const device = await Sotto.connect(SERVER, { budget: BUDGET, fields: ["loadTime"] });
  // Rounded up: a page must not show less than was spent.
  const showSpent = async () =>
    show("spent", `ε = ${Math.ceil((await device.spent()) * 100) / 100} of ${BUDGET.epsilon}`);
  await showSpent();
  await new Promise((resolve) => setTimeout(resolve, REPORT_AT_MS - performance.now()));
  const outcome = await device.report("load-time", { loadTime: loadTime() }, { signal: AbortSignal.timeout(30_000) });
  await showSpent();
  show("status", OUTCOMES[outcome]);
}

addEventListener("load", () => show("load-time", `${loadTime()} ms`));
reportLoadTime().catch((error) => {
  show("status", error.name === "TimeoutError" ? "The server did not answer in 30 seconds." : error.message);
  document.getElementById("setup").hidden = error.code !== "unknown-study";
});

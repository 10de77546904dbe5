"use strict";

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const numeric = heading.classList.contains("n");
  const was = heading.getAttribute("aria-sort");
  const descending = was ? was === "ascending" : numeric;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  // A strip's legs travel with their package.
  const lines = [];
  for (const row of body.rows) {
    if (row.classList.contains("legs")) {
      lines[lines.length - 1].rows.push(row);
    } else {
      const text = row.cells[heading.cellIndex].textContent;
      const key = numeric ? parseFloat(text.replaceAll(",", "")) : text;
      lines.push({ key, missing: numeric ? Number.isNaN(key) : !text, rows: [row] });
    }
  }
  const words = new Intl.Collator("en", { numeric: true });
  const compare = (a, b) => (numeric ? a.key - b.key : words.compare(a.key, b.key));
  lines.sort((a, b) => a.missing - b.missing || (descending ? compare(b, a) : compare(a, b)) || 0);
  body.append(...lines.flatMap((line) => line.rows));
}

function act(event) {
  const heading = event.target.closest("th");
  const strip = event.target.closest("tr.package");
  if (heading) sortBy(heading);
  if (strip) strip.setAttribute("aria-expanded", !strip.nextElementSibling.toggleAttribute("hidden"));
}

document.addEventListener("click", act);
document.addEventListener("keydown", (event) => event.key === "Enter" && act(event));

// Sorts a table by the column whose heading is clicked. Empty cells come last in both directions.
const collator = new Intl.Collator("en", { numeric: true });
for (const button of document.querySelectorAll(".sortable th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement;
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...body.rows].sort((first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
      if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
      if (a.dataset.key) return sign * (Number(a.dataset.key) - Number(b.dataset.key));
      return sign * collator.compare(a.textContent, b.textContent);
    });
    body.append(...rows);
  });
}

// Each interactive plot takes the place of its picture, which stays for printing.
for (const [name, plot] of Object.entries(JSON.parse(document.getElementById("plots")?.textContent ?? "{}"))) {
  const place = document.getElementById(`plot-${name}`);
  Bokeh.embed.embed_item(plot, place).then(() => place.parentElement.classList.add("interactive"));
}

// A link may lead into a part that is folded away.
addEventListener("hashchange", () => {
  const target = document.getElementById(location.hash.slice(1));
  target?.closest("details")?.setAttribute("open", "");
  target?.scrollIntoView({ block: target.tagName === "TR" ? "center" : "start" });
});

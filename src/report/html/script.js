function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const key = (row) => row.cells[heading.cellIndex].dataset.key ?? row.cells[heading.cellIndex].textContent;
  const compare = (a, b) => (isNaN(a - b) ? a.localeCompare(b, undefined, { numeric: true }) : a - b);
  for (const row of [...body.rows].sort((a, b) => sign * compare(key(a), key(b)))) body.append(row);
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  for (let node = target; node; node = node.parentElement.closest("details")) node.open = true;
  target?.scrollIntoView();
}

addEventListener("click", (event) => {
  const heading = event.target.closest(".sortable thead th");
  const link = event.target.closest("a");
  if (heading) sortBy(heading);
  if (link) reveal(link.hash);
});
addEventListener("input", (event) => {
  const wanted = event.target.value.toLowerCase();
  for (const row of document.querySelectorAll(".functions tbody tr")) {
    row.hidden = !row.textContent.toLowerCase().includes(wanted);
  }
});
addEventListener("DOMContentLoaded", () => reveal(location.hash));
addEventListener("hashchange", () => reveal(location.hash));
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((each) => (each.open = true)));

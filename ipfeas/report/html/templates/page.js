"use strict";

const collator = new Intl.Collator("en", { numeric: true });

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, value: parseFloat(cell.dataset.value), text: cell.textContent };
  });
  // Cells with no number come last in either order.
  keyed.sort((a, b) => isNaN(a.value) - isNaN(b.value) || sign * (a.value - b.value || collator.compare(a.text, b.text)));
  body.append(...keyed.map((item) => item.row));
}

function filterBy(box) {
  const wanted = box.value.trim().toLowerCase();
  for (const row of box.nextElementSibling.querySelector("tbody").rows) {
    row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
}

function makeZoomable(diagram) {
  const view = diagram.viewBox.baseVal;
  const { width, height } = view;
  const within = (value, most) => Math.max(0, Math.min(value, most));
  function look(share, x = view.x + view.width / 2, y = view.y + view.height / 2) {
    share = Math.max(0.05, Math.min(share, 1));
    view.width = share * width;
    view.height = share * height;
    view.x = within(x - view.width / 2, width - view.width);
    view.y = within(y - view.height / 2, height - view.height);
    diagram.classList.toggle("zoomed", share < 1);
  }
  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.onclick = () => look((button.dataset.zoom * view.width) / width);
  }
  for (const row of document.querySelectorAll("[data-mark]")) {
    const box = document.getElementById("mark-" + row.dataset.mark).getBBox();
    row.onclick = () => look(0.4, box.x + box.width / 2, box.y + box.height / 2);
  }
  diagram.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    const scale = view.width / diagram.clientWidth;
    view.x = within(view.x - scale * event.movementX, width - view.width);
    view.y = within(view.y - scale * event.movementY, height - view.height);
  };
}

for (const heading of document.querySelectorAll("th")) heading.onclick = () => sortBy(heading);
for (const box of document.querySelectorAll("input")) box.oninput = () => filterBy(box);
document.querySelectorAll("#diagram").forEach(makeZoomable);

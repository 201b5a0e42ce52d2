// Aids to reading that a style sheet cannot give.
addEventListener("DOMContentLoaded", () => {
  keepNumbersWhole(document.querySelector("main"));
  for (const box of document.querySelectorAll("main table, main pre, main math[display=block]")) signScrolling(box);
});

// The style sheet already clears the navbar. Quarto would scroll by its height again, once or twice.
addEventListener("hashchange", (event) => event.stopImmediatePropagation());

// A browser would break 1e-05 at its hyphen.
function keepNumbersWhole(main) {
  const number = /(-?\d[\d.]*e-\d+)/;
  const walker = document.createTreeWalker(main, NodeFilter.SHOW_TEXT);
  const nodes = [];
  while (walker.nextNode()) {
    const node = walker.currentNode;
    if (number.test(node.data) && !node.parentElement.closest("script, math, .live")) nodes.push(node);
  }
  const whole = (text) => Object.assign(document.createElement("span"), { className: "whole", textContent: text });
  for (const node of nodes) node.replaceWith(...node.data.split(number).map((text, i) => (i % 2 ? whole(text) : text)));
}

// A phone shows no scroll bar, so say that there is more, and let the keyboard reach it.
function signScrolling(box) {
  const sign = Object.assign(document.createElement("span"), { className: "scroll-sign", hidden: true });
  sign.textContent = "Scroll sideways for the rest →";
  box.before(sign);
  new ResizeObserver(() => {
    sign.hidden = box.scrollWidth <= box.clientWidth + 2;
    if (sign.hidden) box.removeAttribute("tabindex");
    else box.setAttribute("tabindex", "0");
  }).observe(box);
}

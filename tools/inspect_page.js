// Evaluated in a loaded page by check_site.py. Returns its faults, and its links and anchors.
() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const faults = [];
  const report = (kind, detail) => faults.push(`${kind}: ${detail.trim().slice(0, 100)}`);

  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const { data: text, parentElement: parent } = walker.currentNode;
    if (parent.closest("script, style, .katex, pre, code")) continue;
    if (/\\[a-zA-Z]{2,}|\\[([]|\$\$|\$[^\s\d$]|[^\s$]\$|[_^]\{/.test(text)) report("raw TeX", text);
    if (/:::|&#?\w+;|\*\*\w|\]\(|`|\|\s*:?---/.test(text)) report("raw Markdown", text);
  }
  // KaTeX shows a formula that it cannot parse, or a command that it does not know, in this red.
  for (const node of all('.katex-error, .katex-html [style*="cc0000"], .katex-html [style*="204, 0, 0"]')) {
    report("bad formula", node.title || node.textContent);
  }
  for (const block of all("main pre, main p")) {
    const directive = block.textContent.match(/^\s*# ?\|.*/m);
    if (directive) report("directive", directive[0]);
  }
  for (const node of all(".cell-output-error, .cell-output-stderr")) report("saved error", node.textContent);
  for (const image of all("img")) {
    const where = `image ${all("img").indexOf(image) + 1}`;
    if (!image.naturalWidth) report("broken image", `${where}, ${image.src}`);
    if (!image.alt.trim()) report("no alt text", where);
  }

  const scrolls = (node) => node.matches("main *") &&
    (["auto", "scroll"].includes(getComputedStyle(node).overflowX) || scrolls(node.parentElement));
  const width = document.documentElement.clientWidth;
  const wide = all("main *").find((node) => node.getBoundingClientRect().right > width + 1 &&
    !node.closest(".katex-mathml, svg, .anchorjs-link") && !scrolls(node.parentElement));
  if (wide) report("too wide", `at ${width} px, ${wide.textContent || wide.tagName}`);

  return {
    faults,
    links: all("a[href]").map((link) => link.href),
    sidebar: all("#quarto-sidebar a[href]").map((link) => link.href),
    anchors: all("[id]").map((node) => node.id),
  };
}

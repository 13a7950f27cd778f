// Run inside a report: sends what is wrong with its layout to the page that frames it.
const faults = [];
addEventListener("securitypolicyviolation", (event) => faults.push(`asked for ${event.blockedURI}`));
addEventListener("load", () => setTimeout(() => {
  const all = (root, selector) => [...root.querySelectorAll(selector)];
  const box = (element) => element.getBoundingClientRect();
  const meet = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1.5;

  for (const element of [document.documentElement, ...all(document, ".scroll")])
    if (element.scrollWidth > element.clientWidth + 1) faults.push(`overflows: ${element.innerText.slice(0, 60)}`);
  for (const entry of performance.getEntriesByType("resource")) faults.push(`fetched ${entry.name}`);
  for (const section of all(document, "section"))
    if (section.children.length < 2) faults.push(`empty section: ${section.innerText}`);
  for (const table of all(document, "table"))
    if (!table.querySelector("td")) faults.push(`empty table: ${table.innerText}`);

  let labels = 0;
  const plots = all(document, ".plot");
  for (const plot of plots) {
    const shown = all(plot, "svg").filter((svg) => box(svg).width);
    if (shown.length !== 1) {
      faults.push(`${shown.length} pictures: ${plot.innerText}`);
      continue;
    }
    const svg = shown[0], frame = box(svg), texts = all(svg, "text");
    const coloured = (mark) => /#(?!(..)\1\1)[0-9a-f]{6}/.test(mark.getAttribute("style"));
    if (!all(svg, "[clip-path], [clip-path] use").some(coloured)) faults.push(`no data: ${plot.innerText}`);
    labels += texts.length;
    texts.forEach((text, i) => {
      const own = box(text), words = text.textContent;
      if (parseFloat(getComputedStyle(text).fontSize) * frame.width / svg.viewBox.baseVal.width < 9)
        faults.push(`too small: ${words}`);
      if (own.left < frame.left - 1 || own.right > frame.right + 1 || own.top < frame.top - 1 || own.bottom > frame.bottom + 1)
        faults.push(`clipped: ${words}`);
      if (/^\d+ of \d+ named$/.test(words)) faults.push(`only ${words}`);
      for (const other of texts.slice(i + 1))
        if (meet(own, box(other))) faults.push(`overlap: ${words} / ${other.textContent}`);
    });
  }
  parent.postMessage({ width: innerWidth, plots: plots.length, labels, faults }, "*");
}));

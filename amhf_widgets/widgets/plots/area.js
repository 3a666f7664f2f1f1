// Stands before pointer.js and before player.js, in the module of each.

/** A panel's plotting area, with the conversions between pixels in it and data. */
function areaOf(panel) {
  const pane = panel?.querySelector(".amhf-area");
  if (!pane) return null;
  const facts = JSON.parse(pane.dataset.facts);
  const box = pane.getBoundingClientRect();
  const [[left, right], [bottom, top]] = [facts.x.limits, facts.y.limits];
  const within = (value, most) => Math.min(Math.max(value, 0), most);
  return {
    ...facts, node: panel, box,
    at: (event) => [within(event.clientX - box.left, box.width), within(event.clientY - box.top, box.height)],
    holds: ({ clientX: x, clientY: y }) => x >= box.left - 4 && x <= box.right + 4 && y >= box.top - 4 && y <= box.bottom + 4,
    pixel: (x, y) => [((x - left) / (right - left)) * box.width, ((top - y) / (top - bottom)) * box.height],
    value: (x, y) => [left + (x / box.width) * (right - left), top - (y / box.height) * (top - bottom)],
  };
}

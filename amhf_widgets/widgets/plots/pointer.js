// What the pointer does over a panel: a readout of the nearest value, and a drag that zooms or chooses a range.

const HOVER_RADIUS = 30; // pixels from the pointer within which a mark is read
const SHORTEST_DRAG = 6;

/** bqplot's marks, in the form in which the player offers its moving series. */
async function marksOf(manager, area) {
  const figure = await manager.get_model(area.figure).catch(() => null);
  return (figure?.get("marks") ?? []).map((mark) => ({
    kind: { ScatterModel: "Points", HeatMapModel: "Map" }[mark.get("_model_name")] ?? (mark.get("fill") == "inside" ? "Area" : "Line"),
    x: mark.get("x"), y: mark.get("y"), values: mark.get("color"), label: mark.get("labels")?.[0] ?? "",
    draggable: mark.get("enable_move"),
  }));
}

function encloses({ x, y }, [a, b]) {
  let inside = false;
  for (let i = 0, j = x.length - 1; i < x.length; j = i++)
    if (y[i] > b != y[j] > b && a < x[i] + ((b - y[i]) * (x[j] - x[i])) / (y[j] - y[i])) inside = !inside;
  return inside;
}

/** The point to read out: the nearest marker or curve, or else the place of the pointer and what lies under it. */
function nearest(area, series, [px, py]) {
  let best = { distance: HOVER_RADIUS };
  for (const item of series) {
    if (item.kind != "Points" && item.kind != "Line") continue;
    let before = [NaN, NaN];
    for (let index = 0; index < item.x.length; index++) {
      const [x, y] = area.pixel(item.x[index], item.y[index]);
      const [dx, dy] = item.kind == "Line" ? [before[0] - x, before[1] - y] : [0, 0];
      const share = Math.min(Math.max(((px - x) * dx + (py - y) * dy) / (dx * dx + dy * dy), 0), 1) || 0;
      const place = share ? [x + share * dx, y + share * dy] : [x, y];
      // A marker wins over the curve that it sits on, and a curve with a name over a guide with none.
      const favour = item.kind == "Points" ? 8 : item.label ? 0 : -12;
      const distance = Math.hypot(place[0] - px, place[1] - py) - favour;
      if (distance <= best.distance)
        best = { distance, item, index, place, value: share ? area.value(...place) : [item.x[index], item.y[index]] };
      before = [x, y];
    }
  }
  const value = area.value(px, py);
  const map = series.find((item) => item.kind == "Map");
  if (map) {
    const cell = (cells, at) => Math.min(Math.max(Math.round((at - cells[0]) / (cells[1] - cells[0])), 0), cells.length - 1);
    const [column, row] = [cell(map.x, value[0]), cell(map.y, value[1])];
    const centre = [map.x[column], map.y[row]];
    const shade = map.values[row][column];
    return { item: { label: `${area.map} = ${Number.isFinite(shade) ? +shade.toPrecision(6) : "unknown"}` }, place: area.pixel(...centre), value: centre };
  }
  return best.item ? best : { item: series.findLast((item) => item.kind == "Area" && item.label && encloses(item, value)), value };
}

/** A coordinate, to the digits that a pixel can tell apart. */
function reading({ label, limits, rows }, value) {
  const step = Math.floor(Math.log10((limits[1] - limits[0]) / 300));
  const digits = Math.min(Math.floor(Math.log10(Math.abs(value))) - step + 1, 15);
  const row = rows?.reduce((a, b) => (Math.abs(b[0] - value) < Math.abs(a[0] - value) ? b : a));
  const text = row ? row[1] : String(digits > 0 ? +value.toPrecision(digits) : 0).replace(/^-/, "−");
  return label ? `${label} = ${text}` : text;
}

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

const withSubscripts = (text) => text.split("z_eff").flatMap((part, k) => (k ? ["z", element("sub", "", "eff"), part] : [part]));

function followPointer(model, inside, signal) {
  const [readout, ring, selection] = ["amhf-readout", "amhf-ring", "amhf-selection"].map((name) => element("div", name));
  const on = (kind, listener) => document.addEventListener(kind, listener, { capture: true, signal });
  const areaUnder = (event) => inside(event, ".amhf-panel") && areaOf(event.target.closest(".amhf-panel"));
  const clear = () => [readout, ring].forEach((node) => node.remove());
  const put = (node, area, [x, y], style = {}) => {
    const frame = area.node.getBoundingClientRect();
    Object.assign(node.style, { left: `${area.box.left - frame.left + x}px`, top: `${area.box.top - frame.top + y}px` }, style);
    if (node.parentNode != area.node) area.node.append(node);
  };
  let drag = null;
  let latest = null;

  async function read(event) {
    const area = areaUnder(event);
    if (!area || event.buttons || !area.holds(event)) return clear();
    const marks = await marksOf(model.widget_manager, area);
    if (event != latest) return;
    const moving = area.node.amhfMoving?.() ?? [];
    const [x, y] = area.at(event);
    const series = [...marks, ...moving].filter((item) => !area.bare || item.kind != "Line");
    const { item, index, place, value } = nearest(area, series, [x, y]);
    const lines = [item?.names?.[index] ?? item?.label, ...(area.bare ? [] : [reading(area.x, value[0]), reading(area.y, value[1])])];
    if (!lines.some(Boolean)) return clear();
    readout.replaceChildren(...lines.flatMap((line, k) => (line ? [element(k ? "div" : "b", "", ...withSubscripts(line))] : [])));
    put(readout, area, [x, y]);
    const [wide, high] = [readout.offsetWidth, readout.offsetHeight];
    put(readout, area, [x + 14 + wide > area.box.width ? Math.max(x - 14 - wide, -50) : x + 14, y - high - 8 < -20 ? y + 14 : y - high - 8]);
    place ? put(ring, area, place) : ring.remove();
  }

  /** The dragged box. A flat drag, and any drag that chooses a range, takes the whole height. */
  function dragged(event) {
    const [[x0, y0], [x1, y1]] = [drag.start, drag.area.at(event)];
    const flat = drag.area.drag == "brush" || Math.abs(y1 - y0) < 20;
    const [top, bottom] = flat ? [0, drag.area.box.height] : [Math.min(y0, y1), Math.max(y0, y1)];
    return { left: Math.min(x0, x1), right: Math.max(x0, x1), top, bottom, flat };
  }

  on("pointerdown", async (event) => {
    const area = areaUnder(event);
    if (!area || event.button || !area.holds(event) || event.target.closest(".object_grp")) return;
    const { item, index } = nearest(area, area.node.amhfMoving?.() ?? [], area.at(event));
    if (item?.clickable) return model.send({ panel: area.panel, series: item.index, point: index });
    // A drag that starts near a handle has just missed it, and was not meant to zoom.
    const handles = (await marksOf(model.widget_manager, area)).filter((mark) => mark.draggable);
    if (area.drag && !nearest(area, handles, area.at(event)).item) drag = { area, start: area.at(event) };
  });
  on("pointermove", (event) => {
    read((latest = event));
    if (!drag) return;
    const { left, right, top, bottom } = dragged(event);
    put(selection, drag.area, [left, top], { width: `${right - left}px`, height: `${bottom - top}px` });
  });
  on("pointerup", (event) => {
    if (!drag) return;
    const { left, right, top, bottom, flat } = dragged(event);
    const [low, high] = [drag.area.value(left, bottom), drag.area.value(right, top)];
    if (right - left >= SHORTEST_DRAG) model.send({ panel: drag.area.panel, x: [low[0], high[0]], y: flat ? null : [low[1], high[1]] });
    drag = null;
    selection.remove();
  });
  on("pointercancel", () => ((drag = null), selection.remove()));
  on("scroll", clear);
  on("dblclick", (event) => areaUnder(event) && model.send({ panel: areaUnder(event).panel }));
  on("click", (event) => inside(event, ".amhf-unzoom") && model.send({ panel: areaUnder(event).panel }));
}

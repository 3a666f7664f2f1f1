// Plays a film on canvases that lie over the panels' figures. Its state is in the model of the owner, a Player.

const ICONS = { Play: "M4 2l10 6-10 6z", Pause: "M3 2h4v12H3zM9 2h4v12H9z", Replay: "M8 2a6 6 0 1 1-6 6h2a4 4 0 1 0 4-4v2.5L3.5 3 8 0z" };
const bytes = (view) => view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength);

/** A function from the time, in frames, to a row of values. A marker that jumps far is not drawn on its way. */
function unpacked({ low, step, columns, data }, jumps) {
  const all = new Uint16Array(bytes(data));
  const [last, row] = [all.length / columns - 1, new Float64Array(columns)];
  return (time) => {
    const [a, b] = [Math.floor(time), Math.ceil(time)].map((frame) => Math.min(frame, last) * columns);
    const share = time % 1;
    for (let k = 0; k < columns; k++) {
      const change = all[b + k] - all[a + k];
      row[k] = low + step * (all[a + k] + change * (jumps && Math.abs(change) > 0x4000 ? Math.round(share) : share));
    }
    return row;
  };
}

/** A function from the time to the series that are then to be seen. */
function scene(layers) {
  const series = layers.map((layer) => {
    const [x, y] = [layer.x, layer.y].map((rows) => unpacked(rows, layer.kind == "Points"));
    const shown = new Uint8Array(bytes(layer.shown));
    return (time) => (shown[Math.min(Math.round(time), shown.length - 1)] ? [{ ...layer, x: x(time), y: y(time) }] : []);
  });
  return (time) => series.flatMap((at) => at(time));
}

function paint({ node: panel, box, pixel }, series) {
  const canvas = panel.querySelector("canvas.amhf-film") ?? panel.appendChild(document.createElement("canvas"));
  const [frame, scale] = [panel.getBoundingClientRect(), devicePixelRatio];
  const style = `left:${box.left - frame.left}px;top:${box.top - frame.top}px;width:${box.width}px;height:${box.height}px`;
  if (canvas.dataset.place != style + scale) {
    Object.assign(canvas, { className: "amhf-film", width: box.width * scale, height: box.height * scale, style });
    canvas.dataset.place = style + scale;
  }
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(scale, scale);
  pen.lineJoin = "round";
  for (const item of series) {
    pen.globalAlpha = item.opacity ?? 1;
    pen.fillStyle = pen.strokeStyle = item.color;
    pen.lineWidth = item.width ?? 2.5;
    pen.beginPath();
    if (item.kind == "Points") {
      item.x.forEach((x, k) => {
        if (item.colors.length) pen.fillStyle = item.colors[k];
        pen.beginPath();
        pen.arc(...pixel(x, item.y[k]), Math.sqrt(item.size / Math.PI), 0, 2 * Math.PI);
        item.hollow ? pen.stroke() : pen.fill();
      });
    } else if (item.kind == "Text") {
      const { color, fontFamily } = getComputedStyle(panel.querySelector(".amhf-area"));
      Object.assign(pen, { font: `600 13px ${fontFamily}`, fillStyle: color, textAlign: "center", textBaseline: "middle" });
      pen.fillText(item.text, ...pixel(item.x[0], item.y[0]));
    } else if (item.kind == "Rule") {
      item.x.forEach((x) => (pen.moveTo(pixel(x, 0)[0], 0), pen.lineTo(pixel(x, 0)[0], box.height)));
      pen.lineWidth = 1.25;
      pen.stroke();
    } else {
      item.x.forEach((x, k) => pen.lineTo(...pixel(x, item.y[k])));
      item.kind == "Area" ? pen.fill() : pen.stroke();
    }
  }
}

async function render({ model, el }) {
  const owner = await model.widget_manager.get_model(model.get("owner"));
  el.innerHTML = `<button class="jupyter-button"><svg viewBox="0 0 16 16" aria-hidden="true"><path/></svg></button>
    <input type="range" min="0" step="1" aria-label="Moment of the run" title="Drag to go to any moment of the run">
    <span class="amhf-caption"></span>`;
  el.style.visibility = "hidden"; // until there is a film
  const [button, scrubber, caption] = el.children;
  const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
  const tell = (values) => (owner.set(values), owner.save_changes());
  let [film, scenes, last, take] = [null, {}, 0, null];
  let [time, playing, inView, handled, stamp, request] = [0, false, false, false, null, 0];

  const period = () => film.periods[Math.round(time)];
  const frameAt = (moment) => film.periods.findLastIndex((each) => each <= moment);

  function draw() {
    if (!film) return;
    for (const area of [...(el.closest(".amhf")?.querySelectorAll(".amhf-panel") ?? [])].map(areaOf)) {
      const at = scenes[area?.panel];
      if (!at) continue;
      paint(area, at(time));
      area.node.amhfMoving = () => at(time); // for the readout
    }
    const [action, state] = [time >= last ? "Replay" : playing ? "Pause" : "Play", film.stimulated[Math.round(time)]];
    const text = typeof state == "string" ? state : `period ${period()}, stimulus ${state ? "on" : "off"}`;
    if (button.title != action) {
      button.title = button.ariaLabel = action;
      button.querySelector("path").setAttribute("d", ICONS[action]);
    }
    scrubber.value = Math.round(time);
    if (scrubber.ariaValueText != text) scrubber.ariaValueText = text;
    (caption.firstChild ?? caption.appendChild(new Text())).data = text;
  }

  function tick(now) {
    const refused = el.closest(".amhf-stale:not(.amhf-running)"); // the film is not of the present settings
    const moving = film && playing && inView && !refused && time < last;
    if (moving) time = Math.min(last, time + (Math.min(now - (stamp ?? now), 100) / 1000) * film.pace);
    [stamp, request] = moving ? [now, requestAnimationFrame(tick)] : [null, 0];
    draw();
  }

  const wake = () => (request ||= requestAnimationFrame(tick));

  /** Pause at the kernel's moment, or else play on. For a reader who prefers reduced motion, show a still instead. */
  function followMoment() {
    if (!film) return;
    const moment = owner.get("moment");
    playing = moment == null && (playing || !reducedMotion.matches);
    if (!playing) time = frameAt(moment ?? film.still);
    wake();
  }

  function load() {
    film = owner.get("film").layers ? owner.get("film") : null;
    if (!film) return;
    scenes = Object.fromEntries(Object.entries(film.layers).map(([panel, layers]) => [panel, scene(layers)]));
    el.style.visibility = "";
    scrubber.max = last = film.periods.length - 1;
    time = Math.min(take == null ? last : time, film.take == take ? last : frameAt(film.start));
    take = film.take;
    followMoment();
  }

  button.onclick = () => {
    if (!film) return;
    [playing, time] = time >= last ? [true, 0] : [!playing, Math.round(time)];
    tell({ moment: playing ? null : period() });
    wake();
  };
  scrubber.oninput = () => (([playing, time] = [false, +scrubber.value]), wake());
  scrubber.onchange = () => film && tell({ moment: period() });

  const listening = new AbortController();
  for (const kind of ["pointerdown", "keydown"]) {
    const touched = ({ target }) => {
      if (!film || !el.closest(".amhf")?.contains(target)) return;
      handled = true;
      tell({ seen: period() });
    };
    document.addEventListener(kind, touched, { capture: true, signal: listening.signal });
  }
  // A download is of the frame on the screen, so opening the menu pauses there.
  const downloading = ({ target }) => {
    if (!film || !target.closest?.(".amhf-download") || !el.closest(".amhf")?.contains(target)) return;
    if (owner.get("moment") == null && period() != film.still) tell({ moment: period() });
  };
  document.addEventListener("click", downloading, { capture: true, signal: listening.signal });
  // A still frame is painted again when its panel is redrawn, zoomed or resized, or the theme changes.
  const changes = new MutationObserver(wake);
  const crossed = (entries) => {
    const before = inView;
    inView = entries.at(-1).intersectionRatio >= 0.3;
    // A reader who has not touched it may have missed it, so it starts afresh for them.
    if (film && inView && !before && playing && time >= last && !handled) time = frameAt(film.start);
    wake();
  };
  const view = new IntersectionObserver(crossed, { threshold: [0, 0.3] });
  const size = new ResizeObserver(() => {
    const page = el.closest(".amhf-player")?.parentElement;
    if (!page) return;
    view.observe(page);
    changes.observe(el.closest(".amhf"), { attributeFilter: ["class"], childList: true, subtree: true });
    changes.observe(document.body, { attributeFilter: ["data-jp-theme-name"] });
    wake();
  });
  size.observe(el);
  owner.on("change:film", load).on("change:moment", followMoment);
  load();
  return () => {
    owner.off("change:film", load).off("change:moment", followMoment);
    [changes, view, size].forEach((observer) => observer.disconnect());
    listening.abort();
    cancelAnimationFrame(request);
  };
}

export default { render };

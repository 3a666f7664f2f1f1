// The download menu, the guards on uploads and on typing, names for controls that ipywidgets leaves without one, and
// the page's end of batches and of the count of views.
// plots/pointer.js stands before this in the same module.

const UNNAMED = ":is(.widget-dropdown, .widget-checkbox, .widget-radio):not([title]), :is(.noUi-handle, textarea):not([aria-label])";

const ARROWED = ":is(.amhf, .amhf-workbench) :is([type=range], [type=radio], [role=tab], [role=menuitem], select)";

function downloadMenu(model) {
  const items = model.get("downloads").map(([kind, name, hint]) => {
    const item = element("button", "", element("b", "", name), element("span", "", hint));
    item.setAttribute("role", "menuitem");
    item.setAttribute("aria-label", name);
    item.title = hint;
    item.onclick = () => (menu.hidePopover(), model.send({ download: kind }));
    return item;
  });
  const menu = Object.assign(element("div", "amhf-menu", ...items), { popover: "auto" });
  const button = element("button", "jupyter-button amhf-download", "Download");
  Object.assign(button, { title: "Save the figure, its data, its code or the whole experiment", popoverTargetElement: menu });
  button.setAttribute("aria-haspopup", "menu");
  menu.setAttribute("role", "menu");
  menu.setAttribute("aria-label", "Download");
  menu.addEventListener("beforetoggle", () => {
    const { right, top, bottom } = button.getBoundingClientRect();
    const below = bottom + 200 < innerHeight;
    menu.style.inset = `${below ? `${bottom + 2}px` : "auto"} ${innerWidth - right}px ${below ? "auto" : `${innerHeight - top + 2}px`} auto`;
  });
  menu.addEventListener("toggle", ({ newState }) => newState == "open" && items[0].focus());
  menu.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    items.at((items.indexOf(document.activeElement) + step) % items.length).focus();
  };
  return [button, menu];
}

function guardUploads(model, inside, signal) {
  const hold = (event, name, size) => {
    if (size <= model.get("limit")) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    model.send({ name, size });
  };
  const chosen = (event) => {
    const files = [...event.target.files];
    hold(event, files.map((file) => file.name).join(", "), files.reduce((sum, file) => sum + file.size, 0));
  };
  // An upload's input is not in the document, so only its view can lead to it.
  const inputs = async () => {
    const models = await Promise.all(model.get("uploads").map((id) => model.widget_manager.get_model(id)));
    const views = await Promise.all(models.flatMap(({ views }) => Object.values(views)));
    for (const { fileInput } of views) fileInput.addEventListener("change", chosen, true);
    return views.map(({ fileInput }) => fileInput);
  };
  const clicked = (event) => inside(event, ".widget-upload") && inputs();
  const dropped = async (event) => {
    if (!(inside(event, "*") && model.get("uploads").length && event.dataTransfer.types.includes("Files"))) return;
    event.preventDefault();
    event.stopPropagation();
    if (event.type != "drop") return;
    const { files } = event.dataTransfer;
    const [input] = await inputs();
    input.files = files;
    input.dispatchEvent(new Event("change"));
  };
  for (const kind of ["dragover", "drop"]) document.addEventListener(kind, dropped, { capture: true, signal });
  const pasted = (event) => {
    if (!inside(event, "input, textarea")) return;
    const text = event.target.value + event.clipboardData.getData("text");
    hold(event, "", new Blob([JSON.stringify(text)]).size);
  };
  document.addEventListener("click", clicked, { capture: true, signal });
  document.addEventListener("paste", pasted, { capture: true, signal });
}

/** A slider would clamp and round what is typed in its readout, so the text goes to the kernel instead. */
function sendTypedValues(model, inside, signal) {
  let before;
  const on = (kind, listener) =>
    document.addEventListener(kind, (event) => inside(event, "[class*=amhf-typed-] .widget-readout") && listener(event), { capture: true, signal });
  on("focusin", ({ target }) => ((before = target.textContent), getSelection().selectAllChildren(target)));
  on("keydown", (event) => {
    if (event.key != "Enter" && event.key != "Escape") return;
    if (event.key == "Escape") event.target.textContent = before;
    event.preventDefault();
    event.stopPropagation();
    event.target.blur();
  });
  on("blur", (event) => event.stopPropagation());
  on("focusout", (event) => {
    event.stopPropagation();
    const [text, slider] = [event.target.textContent, event.target.closest(".widget-slider").className.match(/amhf-typed-(\w+)/)[1]];
    if (text == before) return;
    event.target.textContent = before; // until the kernel takes the value
    model.send({ slider, text });
  });
}

/** A value that the kernel sends to a box must not land among the characters that are being typed there.
 *
 * And where the decimal mark is a point, a box for numbers drops a comma, which would make 22,5 into 225. */
function guardTyping(model, inside, signal) {
  const stock = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value");
  let [typing, late, before, dropped] = [false, null, "", false];
  const on = (kind, listener) =>
    document.addEventListener(kind, (event) => inside(event, "input:is([type=number], [type=text])") && listener(event.target, event), { capture: true, signal });
  const set = function (value) {
    if (typing) return void (late = value);
    stock.set.call(this, (before = value));
    this.select(); // so that typing replaces it
  };
  const offered = (box, text) => (dropped ||= box.type == "number" && text.includes(",") && !(0.5).toLocaleString().includes(","));
  on("focusin", (box) => (([before, dropped] = [box.value, false]), Object.defineProperty(box, "value", { ...stock, set })));
  on("keydown", (box, { key }) => offered(box, key ?? ""));
  on("paste", (box, { clipboardData }) => offered(box, clipboardData.getData("text")));
  on("input", () => (typing = true));
  on("change", (box, event) => {
    if (dropped) {
      event.stopPropagation();
      stock.set.call(box, late ?? before);
      model.send({ comma: true });
    }
    [typing, late, before, dropped] = [false, null, box.value, false];
  });
  on("focusout", (box) => {
    delete box.value;
    if (late != null) box.value = late;
    [typing, late] = [false, null];
  });
}

/** ipywidgets shows no tooltip on a list or a check box, and gives a slider's handle no name. */
async function nameControls(widget) {
  widget.get("children")?.forEach(nameControls);
  const tooltip = widget.get("tooltip");
  for (const view of tooltip ? Object.values(widget.views) : []) {
    const { el } = await view;
    for (const part of [el, ...el.querySelectorAll("[title]")]) part.title = tooltip;
    for (const part of el.querySelectorAll(".noUi-handle, textarea")) part.ariaLabel = widget.get("description") || tooltip;
  }
}

/** An upload is read at once, so its button's count of files would always say (0). */
function dropCounts(box) {
  for (const { lastChild: text } of box.querySelectorAll(".widget-upload"))
    if (/ \(\d+\)$/.test(text?.data)) text.data = text.data.replace(/ \(\d+\)$/, "");
}

/** JupyterLab takes the arrows to move among cells. It is kept from them alone, so that Ctrl-S still saves. */
function keepArrows({ target, key }) {
  if (target.matches?.(ARROWED)) target.toggleAttribute("data-lm-suppress-shortcuts", key.startsWith("Arrow"));
}

/** Apply the changes of a batch from stock.py. The models are all there, so the page does not paint in between. */
function applyStates(manager, states, buffers) {
  const whole = (bytes) => (ArrayBuffer.isView(bytes) ? bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.byteLength) : bytes);
  const withBytes = (value) => {
    if (Array.isArray(value)) return value.map(withBytes);
    if (value?.constructor !== Object) return value;
    if ("amhf_buffer" in value) return new DataView(whole(buffers[value.amhf_buffer]));
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withBytes(item)]));
  };
  states.filter(([id]) => manager.has_model(id)).forEach(async ([id, packed]) => {
    const [model, state] = [await manager.get_model(id), withBytes(packed)];
    for (const key in state) {
      const deserialize = model.constructor.serializers?.[key]?.deserialize;
      if (deserialize) state[key] = deserialize(state[key], manager);
    }
    model.set_state(state);
  });
}

/** Tell the kernel of this view until `signal` ends it or the page closes, so that a widget in sight is not put away. */
function reportView(model, signal) {
  const view = Math.random().toString(36);
  const report = (shown) => {
    try {
      model.send({ view, shown });
    } catch {} // the kernel has gone
  };
  report(true);
  signal.addEventListener("abort", () => report(false));
  addEventListener("pagehide", ({ persisted }) => persisted || report(false), { signal });
}

export default {
  async initialize({ model }) {
    const owner = await model.widget_manager.get_model(model.get("owner"));
    owner.on("msg:custom", ({ download, states }, buffers) => {
      if (states) applyStates(model.widget_manager, states, buffers);
      if (!download) return;
      const link = document.createElement("a");
      link.href = URL.createObjectURL(new Blob(buffers));
      link.download = download;
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    });
  },
  render({ model, el }) {
    const listening = new AbortController();
    const inside = (event, selector) => event.target.closest?.(selector) && el.closest(".amhf")?.contains(event.target);
    el.append(...downloadMenu(model));
    reportView(model, listening.signal);
    guardUploads(model, inside, listening.signal);
    sendTypedValues(model, inside, listening.signal);
    guardTyping(model, inside, listening.signal);
    addEventListener("keydown", (event) => keepArrows(event), { capture: true, signal: listening.signal });
    followPointer(model, inside, listening.signal);
    const mend = () => {
      if (!el.isConnected) return;
      dropCounts(el.closest(".amhf"));
      if (el.closest(".amhf").querySelector(UNNAMED)) model.widget_manager.get_model(model.get("owner")).then(nameControls);
    };
    // The element has no parent yet. It first has a size when it has been put in the page.
    const changes = new MutationObserver(mend);
    const placed = new ResizeObserver(() => {
      if (el.isConnected) changes.observe(el.closest(".amhf"), { childList: true, subtree: true });
      mend();
    });
    placed.observe(el);
    return () => (listening.abort(), changes.disconnect(), placed.disconnect());
  },
};

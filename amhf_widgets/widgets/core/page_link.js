// Mends what JupyterLab loses when it reopens a notebook, or when the kernel goes. See notebook.py.
const VIEW = "application/vnd.jupyter.widget-view+json";

function outputsOf(manager) {
  const cells = manager.context?.isDisposed === false ? [...manager.context.model.cells] : [];
  return cells.flatMap(({ outputs: list }) =>
    Array.from({ length: list?.length ?? 0 }, (_, index) => ({ list, index, output: list.get(index) })),
  );
}

async function viewsOf(manager, id) {
  return Promise.all(Object.values((await manager.get_model(id)).views ?? {}));
}

// An output polls for its model for two seconds by the clock, and does not look a last time. If that time runs out
// while the page is busy building the models, it says "model not found" for good, though the model is there.
async function renderAgain(manager) {
  const isIn = (list, node) => node && (node.model === list || isIn(list, node.parent));
  for (const { list, index, output } of outputsOf(manager)) {
    const id = output.data[VIEW]?.model_id;
    if (!manager.has_model(id)) continue;
    const views = await viewsOf(manager, id);
    // Not by setData, which would render it twice and mark the notebook as changed.
    if (!views.some((view) => isIn(list, view.luminoWidget))) list.stateChanged.emit(index);
  }
}

// A tab bar starts to listen when it is told that it will be attached. JupyterLab does not tell one that was rendered
// before its cell was first laid out, as in a long notebook that has been reopened. Being told twice does no harm.
async function wakeTabs(manager) {
  const wake = (part) =>
    part.hasClass("lm-TabBar") ? part.processMessage({ type: "before-attach" }) : [...part.children()].forEach(wake);
  for (const { output } of outputsOf(manager)) {
    const id = output.data[VIEW]?.model_id;
    if (manager.has_model(id)) for (const view of await viewsOf(manager, id)) wake(view.luminoWidget);
  }
}

// JupyterLab marks widgets as dead on Restart, but not when their kernel crashes or is shut down.
async function giveWayToPictures(manager) {
  for (const { list, index, output } of outputsOf(manager)) {
    const id = output.data[VIEW]?.model_id;
    if (manager.has_model(id) && index && list.get(index - 1).metadata.amhf) (await manager.get_model(id)).comm_live = false;
  }
}

// A notebook's file holds no display ids, so JupyterLab passes over updates to the outputs that it read from one.
function updatePicture(manager, { data, metadata }) {
  for (const { output } of outputsOf(manager)) {
    if (output.metadata.amhf === metadata.amhf && output.data["text/html"] !== data["text/html"]) {
      output.setData({ data, metadata });
    }
  }
}

export default {
  initialize({ model }) {
    const manager = model.widget_manager;
    if (!manager.restored || !manager.kernel) return;
    const kernel = manager.kernel;

    const restored = () => {
      model.send({ restored: true });
      setTimeout(() => renderAgain(manager), 300); // by when each output's poll has woken
    };
    const heard = (_, { header, content }) => {
      if (header.msg_type === "update_display_data" && content.metadata?.amhf) updatePicture(manager, content);
    };
    const changed = () => {
      if (!kernel.isDisposed && !["restarting", "autorestarting", "dead"].includes(kernel.status)) return;
      stop();
      giveWayToPictures(manager);
    };
    const slots = [
      [manager.restored, restored],
      [kernel.iopubMessage, heard],
      [kernel.statusChanged, changed],
      [kernel.disposed, changed],
    ];
    const listening = new AbortController();
    const listen = (type, listener) => addEventListener(type, listener, { capture: true, signal: listening.signal });
    const stop = () => (listening.abort(), slots.forEach(([signal, slot]) => signal.disconnect(slot)));
    for (const type of ["pointerover", "focusin"])
      listen(type, ({ target }) => target.closest?.(".widget-tab-bar") && wakeTabs(manager));
    slots.forEach(([signal, slot]) => signal.connect(slot));
    if (manager.restoredStatus) restored();
    return stop;
  },
};

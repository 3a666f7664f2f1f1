// Mends what JupyterLab loses when it reopens a notebook beside its kernel. See keeper.py.
const VIEW = "application/vnd.jupyter.widget-view+json";

function outputsOf(manager) {
  const lists = [...(manager.context?.model?.cells ?? [])].map((cell) => cell.outputs).filter(Boolean);
  return lists.flatMap((list) => Array.from({ length: list.length }, (_, index) => list.get(index)));
}

async function viewsOf(manager, id) {
  return Object.keys((await manager.get_model(id)).views ?? {}).length;
}

// An output polls for its model for two seconds by the clock, and does not look a last time. If that time runs out
// while the page is busy building the models, it says "model not found" for good, though the model is there.
async function renderAgain(manager) {
  if (!document.querySelector(".jp-OutputArea-output.jupyter-widgets")) return;
  for (const output of outputsOf(manager)) {
    const id = output.data[VIEW]?.model_id;
    if (id && manager.has_model(id) && !(await viewsOf(manager, id))) output.setData({});
  }
}

// A notebook's file holds no display ids, so JupyterLab passes over updates to the outputs that it read from one.
function updatePicture(manager, { data, metadata }) {
  for (const output of outputsOf(manager)) {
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

    const stop = () => {
      manager.restored.disconnect(restored);
      kernel.iopubMessage.disconnect(heard);
    };
    const tell = (content) => {
      try {
        model.send(content);
      } catch {
        stop(); // the kernel has been restarted
      }
    };
    const restored = () => {
      if (model.get("clock")) tell({ since: model.get("clock") });
      setTimeout(() => renderAgain(manager), 300); // by when each output's poll has woken
    };
    // Straight from the kernel, since anywidget drops messages to a script that took over two seconds to load.
    const heard = async (_, { header, content }) => {
      if (header.msg_type === "update_display_data" && content.metadata?.amhf) updatePicture(manager, content);
      const asked = header.msg_type === "comm_msg" && content.data.content?.amhf_views;
      for (const id of asked || []) {
        if (manager.has_model(id)) tell({ id, views: await viewsOf(manager, id) });
      }
    };
    manager.restored.connect(restored);
    kernel.iopubMessage.connect(heard);
    if (manager.restoredStatus) restored();
    return stop;
  },
};

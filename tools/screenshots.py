"""`make screenshots`: every view, light and dark, narrow and wide, in screenshots/; and the manual's pictures."""

import base64
import tempfile
from pathlib import Path

from lab import jupyterlab
from PIL import Image

import amhf_widgets as amhf

ROOT = Path(__file__).parents[1]
WIDGETS = {
    "locking": "amhf.LockingWidget(moment=330)",
    "model": "amhf.ModelWidget()",
    "phase_response": "amhf.PhaseResponseWidget(measure=True)",
    "power_curve": "amhf.PowerCurveWidget()",
    "envelope": "amhf.EnvelopeWidget()",
    "arnold_tongue": "amhf.ArnoldTongueWidget()",
    "tongue_map": "amhf.ArnoldTongueWidget(mapped='optimal')",
    "ensemble": "amhf.EnsembleWidget(moment=600)",
    "carrier": "amhf.CarrierWidget()",
    "design": "amhf.DesignWidget(model=amhf.models.hodgkin_huxley(), stage='verified')",
    "coordinated_reset": "amhf.CoordinatedResetWidget(moment=540)",
    "drive": "amhf.DriveWidget(simulated=True)",
    "pulses": "amhf.DriveWidget(model=amhf.models.subthalamic_neuron(), drive_verified=True)",
    "light": "amhf.DriveWidget(model=amhf.models.circadian_pacemaker(), drive_verified=True)",
    "phase_plane": "amhf.PhasePlaneWidget()",
    "recording": "amhf.RecordingWidget()",
    "workbench": "amhf.Workbench(tab='Envelope')",
    "gain": (ROOT / "docs/guides/write-a-widget.md").read_text("utf-8").split("```python\n")[1].partition("```")[0],
}


def shoot(notebook, output, name):
    """One picture for each of the widget's tabs, ending on the first."""
    output.evaluate("output => output.scrollIntoView({block: 'center'})")
    tabs = output.locator(".amhf-tabs").get_by_role("tab").all()
    for index in reversed(range(len(tabs) or 1)):
        if tabs:
            tabs[index].click()
        notebook.page.mouse.move(0, 0)
        notebook.settle()
        notebook.page.wait_for_timeout(700)  # bqplot lays itself out a moment after it comes into view
        output.screenshot(path=ROOT / "screenshots" / f"{name}{f'-{index}' * (index > 0)}.png")


with tempfile.TemporaryDirectory() as folder, jupyterlab(folder) as lab:
    for width, height in ((700, 1500), (1366, 768)):
        with lab.run(*WIDGETS.values(), width=width, height=height) as notebook:
            for theme in ("Dark", "Light"):
                notebook.theme(theme)
                outputs = notebook.page.locator(".jp-OutputArea-output > .jupyter-widgets").all()
                for name, output in zip(WIDGETS, outputs, strict=True):
                    shoot(notebook, output, f"{name}-{width}-{theme.lower()}")
            assert notebook.errors == [], notebook.errors
(ROOT / "docs/images").mkdir(exist_ok=True)
for name in WIDGETS.keys() - {"tongue_map", "pulses", "light"}:
    picture = Image.open(ROOT / "screenshots" / f"{name}-1366-light.png").convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(ROOT / "docs/images" / f"{name}.png", optimize=True)
shown = amhf.reduce(amhf.models.fitzhugh_nagumo()).effective_prc._repr_mimebundle_()
(ROOT / "docs/images/effective_prc.png").write_bytes(base64.b64decode(shown["image/png"]))

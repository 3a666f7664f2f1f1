"""What each notebook must show once it has run."""

EXPECTED = {
    "paper": (7, ["39.47441", "0.138", "0.448", "| 0.51504 | 0.51504 |", "| 1.03007 | 1.03007 |"]),
    "your_oscillator": (9, ["damped spiral", "11.612", "of the best possible band"]),
    "design_a_stimulus": (2, ["covers the band", "40 of 40", "stimulus.arb"]),
    "build_your_own": (3, ["LockedPhases"]),
    "measured_prc": (1, ["of the best band", "drive.csv"]),
    "recordings": (3, ["I = 0.45: 100 spikes", "I = 0.54: 100 spikes"]),
    "device_pulses": (3, ["of the range", "in simulation"]),
    "populations": (4, ["3.736", "3.001", "closed loop, one site"]),
    "workbench": (1, []),
}
"""The number of pictures, which a reader sees without a kernel, and some phrases."""


def check_outputs(name, notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pictures, phrases = EXPECTED[name]
    shown = sum("image/png" in output.get("data", {}) for output in outputs)
    assert shown == pictures, f"{shown} pictures, not {pictures}"
    text = " ".join(
        f"{output.get('text')} {[output.get('data', {}).get(f'text/{kind}') for kind in ('plain', 'markdown')]}"
        for output in outputs
    )
    assert "Warning" not in text, text
    for phrase in phrases:
        assert phrase in text, f"{phrase!r} is not in {text}"

"""Using one widget in a real page, with the mouse and the keyboard."""

import contextlib
import json
import time

PATIENCE = 180_000
OVERFLOW = """() => [...document.querySelectorAll('.amhf .bqplot')].flatMap(figure => {
    const frame = figure.getBoundingClientRect();
    const texts = [...figure.querySelectorAll('.axis text')].filter(text => text.textContent)
        .map(text => [text.textContent, text.getBoundingClientRect()]);
    const touch = (a, b) => a.left < b.right - 1 && b.left < a.right - 1
        && a.top < b.bottom - 2 && b.top < a.bottom - 2;
    const inside = a => a.left >= frame.left - 1 && a.right <= frame.right + 1
        && a.top >= frame.top - 1 && a.bottom <= frame.bottom + 1;
    return texts.filter(([, a], i) => !inside(a) || texts.some(([, b], j) => i != j && touch(a, b)))
        .map(([name]) => name);
}).concat([...document.querySelectorAll('.amhf, .amhf .widget-label, .amhf .widget-readout')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText.slice(0, 30)))"""


class Widget:
    def __init__(self, notebook, box):
        self.notebook, self.page, self.box = notebook, notebook.page, box

    def marks(self):
        """The geometry of everything drawn."""
        return self.box.evaluate(
            """box => [...box.querySelectorAll('path.line, g.object_grp')]
                .map(mark => mark.getAttribute('d') ?? mark.getAttribute('transform')).join()"""
        )

    @contextlib.contextmanager
    def redrawn(self):
        """Fail unless the enclosed action changes the drawn marks."""
        before = self.marks()
        assert before
        yield
        deadline = time.monotonic() + PATIENCE / 1000
        while self.marks() == before:
            assert time.monotonic() < deadline, "The marks did not change."
            self.page.wait_for_timeout(50)
        self.notebook.settle()

    def control(self, label):
        return self.box.locator(".widget-inline-hbox", has=self.page.get_by_text(label, exact=True)).first

    def panel(self, title):
        return self.box.locator(".amhf-panel", has_text=title).first

    def press(self, label):
        self.box.get_by_role("button", name=label, exact=True).click()

    def more(self):
        self.press("More settings")

    def tab(self, name):
        self.box.get_by_role("tab", name=name).click()
        self.notebook.settle()

    def download(self, label, folder):
        """By a button of that name, or else from the menu."""
        with self.page.expect_download() as event:
            if label.startswith("Download"):
                self.press(label)
            else:
                self.press("Download")
                self.box.get_by_role("menuitem", name=label).click()
        event.value.save_as(path := folder / event.value.suggested_filename)
        return path

    def point(self, title, x, y):
        """Where a pair of values is on the screen, by bqplot's own plotting area and scales."""
        area = self.panel(title).locator(".plotarea_events")
        area.scroll_into_view_if_needed()
        box, facts = (
            area.bounding_box(),
            json.loads(self.panel(title).locator(".amhf-area").get_attribute("data-facts")),
        )
        (left, right), (bottom, top) = facts["x"]["limits"], facts["y"]["limits"]
        return box["x"] + box["width"] * (x - left) / (right - left), box["y"] + box["height"] * (top - y) / (
            top - bottom
        )

    def ticks(self, title, axis=0):
        return self.panel(title).locator("g.axis").nth(axis).locator(".tick text").all_text_contents()

    def type(self, label, text):
        field = self.control(label).locator("input")
        field.fill(text)
        field.press("Enter")

    def drag(self, target, right, down=0, start=0.5):
        """With the real mouse, from a point `start` of the way across the target."""
        target.scroll_into_view_if_needed()
        area = target.bounding_box()
        x, y = area["x"] + area["width"] * start, area["y"] + area["height"] / 2
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x + right, y + down, steps=8)
        self.page.mouse.up()

    def slide(self, label, right):
        self.drag(self.control(label).locator(".noUi-handle").first, right)

    def upload(self, path):
        with self.page.expect_file_chooser() as chooser:
            self.box.get_by_role("button", name="Open a file").click()
        chooser.value.set_files(path)

    def text(self):
        return self.box.inner_text()

"""Work the editor's page as a user does, and read what it shows."""

import pytest


class EditorPage:
    """An editor in a browser. ``ids`` are its areas."""

    def __init__(self, page, ids, folder):
        self.page, self.ids, self.folder = page, [str(area) for area in ids], folder
        self.settle()

    def evaluate(self, code, argument=None):
        """Run a function of the editor and an argument."""
        outer = f"(node, argument) => ({code})(window.editor ?? node.getRootNode().host.editor, argument)"
        return self.page.locator("#editor").evaluate(outer, argument)

    def settle(self):
        self.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def positions(self):
        """Give each area's place in the window."""
        box = self.page.locator("#map").bounding_box()
        middles = self.evaluate("(editor) => editor.content.ids.map((_, area) => editor.map.middle(area))")
        return {area: (box["x"] + x, box["y"] + y) for area, (x, y) in zip(self.ids, middles, strict=True)}

    def hover(self, area):
        self.page.mouse.move(*self.positions()[area])

    def click(self, area, **options):
        self.page.mouse.click(*self.positions()[area], **options)

    def drag(self, first, last):
        self.hover(first)
        self.page.mouse.down()
        self.hover(last)
        self.page.mouse.up()

    def pick(self, region):
        self.page.locator("#regions").get_by_text(region, exact=True).click()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def name(self, button, text):
        self.page.click(button)
        self.page.fill("#name", text)
        self.press("Enter")

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    @property
    def labels(self):
        names = self.evaluate("({ state }) => state.codes.map((code) => state.names[code])")
        return dict(zip(self.ids, names, strict=True))

    def numbers(self, selector):
        """Give the unrounded figures behind those that are shown."""
        return self.page.locator(f"{selector} data").evaluate_all("(all) => all.map((each) => Number(each.value))")

    def by_region(self, column):
        names = self.page.locator("#regions .name").all_text_contents()
        return dict(zip(names, self.numbers(f"#regions .{column}"), strict=True))

    def save(self, button="#save"):
        with self.page.expect_download() as saving:
            self.page.click(button)
        saving.value.save_as(path := self.folder / saving.value.suggested_filename)
        return path

    def load(self, name, content):
        """Load a file, and give what the page says."""
        with self.page.expect_file_chooser() as choosing:
            self.page.click("#load")
        choosing.value.set_files({"name": name, "mimeType": "text/csv", "buffer": content})
        self.page.locator("#status", has_text=name).wait_for()
        return self.text("#status")


def close_to(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)

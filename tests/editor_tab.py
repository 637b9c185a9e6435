"""edit.html in a browser, as a user handles it."""

import numpy as np
import pandas as pd


class Tab:
    """A page in a browser of its own, which notes every error, dialog and request."""

    def __init__(self, browser, folder):
        self.folder, self.faults, self.dialogs = folder, [], []
        self.page = page = browser.new_page(viewport={"width": 1200, "height": 700})
        page.on("pageerror", lambda error: self.faults.append(error))
        page.on("console", lambda message: self.faults.append(message.text))
        page.on("request", lambda sent: self.note(sent.url))
        page.on("dialog", lambda dialog: (self.dialogs.append(dialog.type), dialog.accept()))
        self.load()

    def note(self, url):
        if url != (self.folder / "edit.html").as_uri() and not url.startswith("blob:"):
            self.faults.append(url)

    def load(self):
        self.page.goto((self.folder / "edit.html").as_uri())
        self.page.get_by_text("No changes").wait_for()

    def text(self, name):
        self.page.evaluate("new Promise(requestAnimationFrame)")
        return self.page.inner_text(f"#{name}")

    def pixel(self, x, y):
        """Of a point in the units of the axes."""
        self.text("title")
        return self.page.evaluate(
            """([x, y]) => {
                const corner = editor.plot.pointOf({clientX: 0, clientY: 0});
                return [editor.plot.px(x) - corner.px, editor.plot.py(y) - corner.py];
            }""",
            [float(x), float(y)],
        )

    def on_trace(self, channel, time):
        return self.pixel(channel - 1, 1e3 * time)

    def on_image(self, frequency, velocity):
        return self.pixel(np.log(frequency), np.log(velocity))

    def stroke(self, first, *others, button="left"):
        self.page.mouse.move(*first)
        self.page.mouse.down(button=button)
        for point in others:
            self.page.mouse.move(*point, steps=4)
        self.page.mouse.up(button=button)

    def open(self, path, button="#open"):
        with self.page.expect_file_chooser() as chooser:
            self.page.click(button)
        chooser.value.set_files(path)
        self.page.wait_for_selector("#message:has-text('open'), #message:has-text('dashed')")

    def save(self, path=None):
        with self.page.expect_download() as download:
            self.page.keyboard.press("Control+s")
        download.value.save_as(path := path or self.folder / download.value.suggested_filename)
        return pd.read_csv(path)

    def drawing(self):
        self.text("title")
        return self.page.evaluate("document.getElementById('ground').toDataURL()")

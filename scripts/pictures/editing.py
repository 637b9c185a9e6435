"""The editor."""

from __future__ import annotations

from pathlib import Path

import hpcseis
from benchmarks import _sites
from pictures._browser import chromium
from pictures._kit import picture


@picture
def editor(folder: Path) -> Path:
    site, output = _sites.draw(0), folder / "results" / "pick"
    hpcseis.pick(_sites.shot_records(site, _sites.clean_traces(site)), output=output, quiet=True)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 700})
        page.goto((output / "edit.html").as_uri())
        page.get_by_text("No changes").wait_for()
        page.select_option("#panels", index=page.locator("#panels option").count() // 2)
        for x in (870, 885, 900):
            page.mouse.move(x, 350)
            page.keyboard.press("ArrowUp")
        page.evaluate("new Promise(requestAnimationFrame)")
        page.screenshot(path=folder / "editor.png")
    return folder / "editor.png"

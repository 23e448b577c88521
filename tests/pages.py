"""Short ways to read and work the dashboard."""

import os
import re

import pytest
from playwright.sync_api import expect

from tests.calls import ok

expect.set_options(timeout=20_000)
on_both_screens = pytest.mark.parametrize("page", ["desktop", "phone"], indirect=True)


def part(page, name):
    return page.locator(f"[data-part={name}]")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fed(service, sid, settings, samples):
    ok(service.http.put(f"/sessions/{sid}", json=settings), 201)
    ok(service.http.post(f"/sessions/{sid}/samples", json=samples))
    return f"{service.url}/#/sessions/{sid}"


def says(page, text):
    expect(page.locator(".sentence")).to_contain_text(text)


def number(text):
    """The first in a text."""
    plain = text.replace("−", "-").replace(",", "")
    return float(re.search(r"-?\d+(\.\d+)?(e-?\d+)?", plain)[0])


def cells(row):
    return row.locator("td").all_text_contents()


def read_out(plot, steps):
    """What the arrow keys say of a plot's point, counted from 0."""
    area = plot.locator(".area")
    for key in ["Home", *["ArrowRight"] * steps]:
        area.press(key)
    text = area.locator(".tip").text_content()
    area.press("Escape")
    area.blur()
    return text


def drag(page, plot, start, end):
    """Between two shares of the plot's width, with a finger on a phone."""
    plot.scroll_into_view_if_needed()
    box = plot.locator("clipPath rect").evaluate(
        """rect => {
            const { left, top } = rect.ownerSVGElement.getBoundingClientRect();
            return [left + rect.x.baseVal.value, top + 30, rect.width.baseVal.value];
        }"""
    )
    xs = [box[0] + box[2] * (start + (end - start) * step / 4) for step in range(5)]
    if page.screen == "phone":
        touch = page.context.new_cdp_session(page)
        for kind, x in zip(["Start", *["Move"] * 4, "End"], [*xs, None], strict=True):
            points = [{"x": x, "y": box[1]}] if x else []
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        return
    page.mouse.move(xs[0], box[1])
    page.mouse.down()
    page.mouse.move(xs[-1], box[1], steps=4)
    page.mouse.up()


def look(page, name):
    """The page fits its screen, and shows no broken value. SCREENSHOTS=FOLDER keeps pictures."""
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert not re.search(r"NaN|undefined|null|Infinity|\[object", page.inner_text("main"))
    assert not any(page.locator("[role=alert]:not([data-part=problem])").all_text_contents())
    if folder := os.environ.get("SCREENSHOTS"):
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            page.screenshot(path=f"{folder}/{name}-{page.screen}-{scheme}.png", full_page=True)


def drop(page, service, name, content):
    page.goto(service.url)
    expect(part(page, "drop")).to_be_visible()
    transfer = page.evaluate_handle(
        """([name, bytes]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([Uint8Array.from(bytes, (c) => c.charCodeAt(0))], name));
            return transfer;
        }""",
        [name, (content.encode() if isinstance(content, str) else content).decode("latin-1")],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})


def as_csv(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "\n".join(",".join(map(str, row)) for row in rows)

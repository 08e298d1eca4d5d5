"""The dashboard as its users meet it: the real command, in real Chromium."""

import io
import random
import shutil
import time

import pytest
from commands import PATIENCE
from PIL import Image
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.system
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture
def page(command):
    """The page, which must log no error and ask nothing of any other server."""
    serving = command("serve", "--port", 0)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(1000 * PATIENCE)
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.on("websocket", lambda socket: requests.append(socket.url.replace("ws", "http", 1)))
        wait_for(lambda: "\n" in serving.stdout)
        url = serving.stdout.split()[1]
        page.goto(url)
        expect(page.locator(".node .state")).to_have_text(["idle"] * 4)
        yield page
        browser.close()
    assert complaints == []
    assert requests and all(request.startswith(url) for request in requests)
    assert serving.stderr == ""


def wait_for(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def failed_blocks(page):
    words = page.inner_text("#ab .errors").split()
    return int(words[2].replace(",", "")) if words[:2] == ["errors", "in"] else 0


def test_noise_brings_errors_and_files_still_come_back_identical(page):
    press(page, "Start")
    expect(page.locator(".rate")).to_have_text(["6.00", "7.00"])
    expect(page.locator(".node .state")).to_have_text(["running"] * 4)
    assert failed_blocks(page) == 0
    page.get_by_label("Noise").fill("20")
    wait_for(lambda: failed_blocks(page) > 0)
    so_far = failed_blocks(page)
    wait_for(lambda: failed_blocks(page) > so_far)

    files = {"a": "<img src=x onerror=alert(1)>.bin", "b": "résumé.pdf"}
    contents = {terminal: random.Random(terminal).randbytes(90_000) for terminal in files}
    for terminal, name in files.items():
        chosen = {"name": name, "mimeType": "text/html", "buffer": contents[terminal]}
        page.set_input_files(f"#parcel-{terminal} input", chosen)
        expect(page.locator(f"#parcel-{terminal} .name")).to_have_text(name)
    press(page, "Send both")
    expect(page.locator(".progress")).to_have_text(["✓ identical"] * 2)
    assert failed_blocks(page) > 0
    for terminal, content in contents.items():
        with page.expect_download() as download:
            page.click(f"#parcel-{terminal} a")
        assert download.value.path().read_bytes() == content
    assert download.value.suggested_filename == files["b"]


def test_a_newcomer_sees_twice_the_rate_and_pictures_fill_from_the_top(page):
    def painted(height):
        frame = Image.open(io.BytesIO(page.locator("#parcel-b .frame").screenshot()))
        red, _, blue, *_ = frame.getpixel((frame.width * 0.6, frame.height * height))
        return red > blue + 30  # The sunset is warm all over, and the empty frame is grey.

    press(page, "Measure both")
    expect(page.locator("#verdict")).to_contain_text("2.00×")
    press(page, "Send both")
    # Jam the channel from inside the page, which is quick enough however busy the machine is.
    page.evaluate("""async () => {
        const { ask, on } = await import("/static/connection.js");
        on("deliveries", ({ deliveries }) => {
            if (deliveries.b?.bytes > 15e4) ask("noise", { value: 0.5 });
        });
    }""")
    wait_for(lambda: painted(0.1))
    assert not painted(0.9)


def test_the_keyboard_edits_gains_and_cuts_links_and_bad_input_is_explained(page):
    gain = page.get_by_label("Gain from A to R1")
    gain.fill("99")
    gain.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("must be a whole number from 0 to 64")
    expect(gain).to_have_value("6")
    gain.press("ArrowDown")
    expect(page.locator("#ab .bound")).to_have_text("bound 5.00")
    expect(page.locator("#notice")).to_be_hidden()
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    press(page, "Plan around the cut")
    expect(page.locator("#ab .bound")).to_have_text("bound 4.00")

    page.get_by_label("Example").select_option("theorem-2")
    expect(gain).to_have_value("30")
    press(page, "Start")
    wait_for(lambda: page.inner_text("#ab .rate").startswith(("8.", "9.")))

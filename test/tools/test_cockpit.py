"""The cockpit in real Chromium, against real nodes."""

import json
import os
import shutil
import signal
import urllib.error
import urllib.request

import pytest
from support import ICS, TIMEOUT_S, ics

from ics_common import topics
from ics_common.signals import Event, Level
from ics_tools.cockpit.guard import Guard
from ics_tools.cockpit.trials import step_figures

ADDRESS = r"Cockpit: (http://\S+)"
SIM = (*ICS, "launch", "sim", "scenario:=hover", "auto:=false", "compose:=true")


@pytest.fixture
def page():
    pytest.importorskip("aiohttp")
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("PAGE NOT TESTED: Chromium is not installed")
    with api.sync_playwright() as playwright:
        flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=program, args=flags).new_page()
        page.set_viewport_size({"width": 1440, "height": 900})
        page.set_default_timeout(1e3 * TIMEOUT_S)
        faults = []
        page.on("pageerror", faults.append)
        yield page
        assert not faults


def see(page, selector, text):
    page.locator(selector, has_text=text).first.wait_for()


def take_off(page):
    see(page, "#phase dd", "disarmed")
    while page.inner_text("#phase dd") == "disarmed":
        page.locator("#notice").wait_for(state="hidden")
        page.evaluate("document.querySelector('[data-service=arm]').click()")
        page.locator("#notice.bad, #phase dd.good").first.wait_for()
    page.click("text=Take off")
    see(page, "#phase dd", "hover")


def try_step(page, label):
    """The overshoot in percent, once the step has been flown to its end."""
    page.click("#test-step")
    row = page.locator("#figures tr", has_text=f"this try: {label}").filter(has_not_text="…")
    row.wait_for()
    return float(row.locator("td").nth(1).inner_text().rstrip("%"))


def drag(page, kp, kd, widest_kp, widest_kd):
    see(page, "#chart-note", "drag to preview")
    box = page.locator("#chart-pad").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * kd / widest_kd, box["y"] + box["height"] * (1 - kp / widest_kp), steps=3)
    page.mouse.up()


@pytest.mark.slow
def test_the_papers_tuning_step_by_mouse_then_a_refusal_undo_and_stop(start, graph, page, tmp_path):
    def kd():
        return graph.client.get_parameters("position_controller", ["gains.x.kd"])["gains.x.kd"]

    page.goto(start(*SIM, "gains:=paper_initial", "cockpit:=true").wait_for(ADDRESS)[1])
    take_off(page)
    before = try_step(page, "kp 2.4, ki 0.4, kd 2")
    drag(page, 2.4, 4.0, 3.8, 5.0)
    page.wait_for_function("() => document.querySelector('[name=k1]').value === '3.732'")
    assert kd() == 2.0, "a preview changes nothing"
    page.click("#apply")
    see(page, "#events li", "x: kp 2.4, ki 1.493, kd 4")
    assert kd() == 4.0
    after = try_step(page, "kp 2.4, ki 1.49, kd 4")
    model = float(page.locator("#figures tr", has_text="model").locator("td").nth(1).inner_text().rstrip("%"))
    assert after == pytest.approx(model, abs=5) and after != before
    see(page, "#figures tr", "last try: kp 2.4, ki 0.4, kd 2")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "saved.yaml")
    assert json.loads(ics("margins", "--gains", tmp_path / "saved.yaml", "--json").out)["loops"]["x"]["kd"] == 4

    page.fill("[name=kd]", "14")
    see(page, "#verdict.bad", "the x loop")
    page.click("#apply")
    see(page, "#verdict.bad", "Refused. On qball2, the x loop")
    assert kd() == 4.0
    page.click("#undo")
    see(page, "#verdict", "Undone.")
    assert kd() == 2.0

    page.set_viewport_size({"width": 768, "height": 1024})
    page.locator("#events").scroll_into_view_if_needed()
    stop = page.locator("#stop").bounding_box()
    assert stop["y"] >= 0 and stop["x"] + stop["width"] <= 768 >= page.evaluate("document.body.scrollWidth")
    page.mouse.dblclick(stop["x"] + 9, stop["y"] + 9)
    assert kd() == 2.0 and page.inner_text("#phase dd") == "hover"
    motors = graph.listen(topics.MOTORS)
    page.evaluate("document.getElementById('unlock').click(), document.getElementById('stop').click()")
    see(page, "#phase dd", "stopped")
    assert graph.wait_until(lambda: motors and not any(motors[-1].commands), "the motors to stop")


@pytest.mark.slow
def test_it_shows_stale_data_reconnects_and_serves_several_vehicles_and_laws(start, graph, page):
    from ics_common.ros.wire import message_class, new_message

    first, server = start(*SIM, "namespace:=a"), start(*ICS, "cockpit")
    page.goto(server.wait_for(ADDRESS)[1])
    see(page, "body:not(.stale) #phase dd", "disarmed")
    os.kill(server.popen.pid, signal.SIGSTOP)
    see(page, ".stale #stale", "server does not answer")
    assert page.is_disabled("[data-service=arm]") and page.is_enabled("[data-service=land]")
    os.kill(server.popen.pid, signal.SIGCONT)
    see(page, "body:not(.stale) #phase dd", "disarmed")
    first.close()
    see(page, ".stale #stale", "Nothing has come from the vehicle")
    start(*SIM, "namespace:=a", "vehicle:=x500")
    see(page, "body:not(.stale) h1", "x500")

    start(*SIM, "namespace:=b", "controller:=pid")
    page.select_option("#vehicle", "/b")
    see(page, "#law", "under pid")
    field = page.locator("#law-fields input").first
    name, wanted = (
        field.get_attribute("name"),
        round(0.9 * graph.client.get_parameters("b/position_controller", [])[field.get_attribute("name")], 2),
    )
    field.fill(str(wanted))
    see(page, "#verdict", "Both gates would accept")
    page.click("#apply")
    see(page, "#verdict", "Applied.")
    assert graph.client.get_parameters("b/position_controller", [name]) == {name: wanted}

    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    events, markup = (
        graph.client.node.create_publisher(message_class(topics.EVENTS.type), "/b/events", latched),
        "<img src=x>",
    )
    events.publish(topics.EVENTS.encode(Event(1.0, markup, markup, Level.WARN), new_message))
    see(page, "#events li", f"{markup}: {markup}")
    assert page.locator("img").count() == 0
    server.popen.kill()
    assert graph.wait_until(lambda: graph.client.trigger("b/arm")[0], "arming without the cockpit")


@pytest.mark.slow
def test_requests_without_the_token_or_from_elsewhere_are_refused(start, page):
    address = start(*ICS, "cockpit").wait_for(ADDRESS)[1]
    origin, opener = address.rsplit("/", 2)[0], urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def status(url, data=b"{}", **headers):
        try:
            return opener.open(urllib.request.Request(url, data, headers), timeout=TIMEOUT_S).status
        except urllib.error.HTTPError as error:
            return error.code

    assert origin.startswith("http://127.0.0.1:") and status(f"{address}api/state", Origin=origin) == 200
    assert {status(f"{origin}/{path}api/call") for path in ("", "wrong/")} == {status(f"{origin}/", None)} == {403}
    assert status(f"{address}api/state", Host="lab.invalid") == 403
    assert [status(f"{address}api/state", data) for data in (b"[", b"[]", b'{"vehicle": 1}')] == [400] * 3
    assert page.goto(f"{origin}/").status == 403
    page.goto("data:text/html,another site")
    with page.expect_response(f"{address}api/state") as answer:
        page.evaluate(
            "action => { const form = Object.assign(document.createElement('form'), {method: 'post', action});"
            "document.body.append(form); form.submit(); }",
            f"{address}api/state",
        )
    assert answer.value.status == 403


@pytest.mark.parametrize(
    ("listening", "host", "origin", "accepted"),
    [
        ("127.0.0.1", "127.0.0.1:80", None, True),
        ("127.0.0.1", "localhost:9000", "http://localhost:9000", True),
        ("127.0.0.1", "[::1]:80", None, True),
        ("127.0.0.1", "192.0.2.1:80", None, False),
        ("127.0.0.1", "127.0.0.1.lab.invalid", None, False),
        ("127.0.0.1", "[", None, False),
        ("127.0.0.1", "127.0.0.1:80", "http://127.0.0.1:81", False),
        ("127.0.0.1", "127.0.0.1:80", "null", False),
        ("0.0.0.0", "192.0.2.1:80", "http://192.0.2.1:80", True),
        ("0.0.0.0", "lab.invalid:80", "http://lab.invalid:80", False),
    ],
)
def test_the_guard_judges_host_and_origin(listening, host, origin, accepted):
    guard = Guard(listening)
    assert (not guard.objection(f"/{guard.token}/", host, origin)) == accepted
    assert guard.objection("/é/", host, origin) and guard.token != Guard(listening).token


def test_overshoot_and_settling_time_have_their_usual_meaning():
    assert step_figures(range(5), [0, 1.25, 0.9, 1.04, 1]) == {"overshoot_percent": 25, "settling_s": 3}
    assert step_figures(range(3), [0, 0.5, 0.9]) == {"overshoot_percent": 0, "settling_s": float("inf")}

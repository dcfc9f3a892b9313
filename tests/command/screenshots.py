#!/usr/bin/python3
"""Take pictures of the page while three devices on loopback download a video.

docs/page.png is desktop-light.png, reduced to 256 colours.
"""

import argparse
import subprocess
import time
from pathlib import Path

import browser
from server import Server
from support import GroupTest


def photograph(group: GroupTest, page: browser.Browser, folder: Path) -> None:
    def shoot(name: str) -> None:
        for scheme in "light", "dark":
            page.save_screenshot(folder / f"{name}desktop-{scheme}.png", browser.DESKTOP, scheme)
            page.save_screenshot(folder / f"{name}phone-{scheme}.png", browser.PHONE, scheme)

    film = group.dir / "film.mp4"
    subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i",
                    "mandelbrot=s=752x352:r=1:start_scale=2.1:start_x=-0.7:start_y=0:inner=black,"
                    "trim=end=1,hue=s=0,lutrgb=r=val/4:g=16+val*0.6:b=40+val*0.8,"
                    "loop=299:1,setpts=N/TB",
                    "-pix_fmt", "yuv420p", "-preset", "ultrafast", "-b:v", "1M", "-x264-params",
                    "nal-hrd=cbr:vbv-bufsize=1000", "-movflags", "+faststart", film], check=True)
    group.origin.bytes_per_second = 110_000
    group.env.update(MICROCAST_KEY="a passphrase", MICROCAST_GROUP="road-trip")

    server = Server(group, "--device-name=Dashboard")
    page.driver.get(server.url.partition("#")[0])
    shoot("locked-")
    page.driver.get(server.url)
    page.find("#app")
    shoot("empty-")

    others = [Server(group, f"--device-name={name}") for name in ("Phone", "Rear screen")]
    others[1].call("POST", "shares?name=Beach.mp4", bytes(8 << 20))
    page.wait_for_text("#device-count", "3")
    url = group.origin.publish("Fractals.mp4", film.read_bytes())
    page.find("#location").send_keys(url, "\n")
    for other in others:
        other.call("POST", "streams", {"location": url})
    page.button("Play Fractals.mp4").click()
    time.sleep(60)  # fills the charts
    page.evaluate("document.activeElement.blur()")
    shoot("")
    page.find("#location").send_keys(group.origin.publish("gone.mp4", 404), "\n")
    page.button("Retry gone.mp4")
    server.device.stop()
    page.find("#offline")
    shoot("errors-")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    group, page = GroupTest(), browser.Browser()
    group.addCleanup(page.driver.quit)
    try:
        group.setUp()
        photograph(group, page, folder)
    finally:
        group.doCleanups()


if __name__ == "__main__":
    main()

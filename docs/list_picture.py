"""Make docs/images/list.png: the dashboard's list of 500 simulated server metrics, with the oddest first.

Run `python -m docs.list_picture` at the root of the repository. It needs Chromium.
"""

import io
import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from tests.dashboard.browsing import Tab, chromium
from tests.support.processes import Server

IMAGE = Path(__file__).parent / "images" / "list.png"
WINDOW = {"width": 1360, "height": 560}
HOSTS = [f"{kind}-{number:02}" for kind in ("web", "db") for number in range(1, 26)]
# Each series, its field, and its usual level.
METRICS = [
    *((f"cpu,cpu=cpu{core}", *usage) for core in range(4) for usage in (("usage_user", 40), ("usage_system", 9))),
    ("mem", "used", 8e9),
    ("system", "load1", 1.5),
]
SAMPLES, SECONDS_APART, SPIKES = 90, 10, 3


def main() -> None:
    rng, back, now = np.random.default_rng(1), np.arange(SAMPLES)[::-1], int(time.time())
    spiking, lines = rng.choice(len(HOSTS) * len(METRICS), SPIKES), []
    for number, (host, (series, field, level)) in enumerate(itertools.product(HOSTS, METRICS)):
        y = 1 + 0.3 * np.sin(back / rng.uniform(6, 30) + rng.uniform(0, 6)) + rng.normal(0, 0.05, SAMPLES)
        y[-1] += 0.6 * (number in spiking)
        lines += [f"{series},host={host} {field}={level * y[-1 - k]} {now - SECONDS_APART * k}" for k in back]
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder), auto=True) as server, chromium() as browser:
        server.http.post("/api/v2/write?precision=s", content="\n".join(lines)).raise_for_status()
        tab = Tab(browser.new_page(viewport=WINDOW, device_scale_factor=2))
        tab.visit(server, "?sort=-surprise")
        for row in (0, 1):
            tab.page.locator("tbody input").nth(row).check()
        picture = Image.open(io.BytesIO(tab.page.screenshot()))
        tab.check()
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(IMAGE, optimize=True)
    print(f"{IMAGE}: {IMAGE.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()

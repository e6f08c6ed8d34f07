import json
import time
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

from support import ROOT


class Dashboard:
    """Asks a real Prometheus what Grafana would ask it."""

    def __init__(self):
        self.json = json.loads((ROOT / "deploy/grafana/peconet.json").read_text())
        self.panels = {panel["title"]: panel for panel in self.json["panels"]}
        self.prometheus = None

    def api(self, path, **query):
        url = f"{self.prometheus}/api/v1/{path}?{urlencode(query)}"
        with build_opener(ProxyHandler({})).open(url, timeout=60) as answer:
            return json.load(answer)["data"]

    def ask(self, target):
        query, now = target["expr"].replace("$__range", "900s"), time.time()
        if target.get("instant"):
            return self.api("query", query=query)["result"]
        return self.api("query_range", query=query, start=now - 900, end=now, step=2)["result"]

    def columns(self, title, label):
        """For each query of a panel, its latest values by that label."""
        return {
            target["legendFormat"]: {
                row["metric"].get(label): float(row["value"][1]) for row in self.ask(target)
            }
            for target in self.panels[title]["targets"]
        }


@pytest.fixture
def dashboard():
    return Dashboard()

"""Simulated plants that feed a real service, and the parts of the page that tests look at."""

from types import SimpleNamespace

import numpy as np

from sensorjury_design import Attack
from sensorjury_design.simulation import Simulation
from tests.support import wait_until

SETTLED = 300  # samples
PATIENT = ["--silence-after", 3600]
PHONE = {"width": 390, "height": 800}
TIME_ZONE = "Europe/Berlin"  # not UTC, so that a time in the wrong zone shows


class Plant:
    """With a `start`, in seconds since 1970, its samples carry their own times."""

    def __init__(self, server, bank):
        self.start = None
        self.server, self.name = server, bank.model.name
        self.simulation = Simulation(bank.model)

    def run(self, steps=SETTLED, **readings):
        """Stream some samples. `readings` replaces those of the sensors that it names."""
        seq, step = self.simulation.step, self.simulation.model.sample_time
        timing = {"seq": seq, "time": self.start + seq * step} if self.start else {}
        self.samples = samples = self.simulation.advance(steps)
        for name, value in readings.items():
            samples.y[:, self.simulation.model.sensor_names.index(name)] = value
        self.server.feed(self.name, samples.y, samples.u, **timing)
        return self

    def bias(self, sensor, size):
        self.simulation.attacks.append(Attack(sensor, "bias", size))
        return self

    def relent(self):
        self.simulation.attacks.clear()
        return self


def states(page):
    return page.locator("#sensors .badge")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    button(page, "Sign in").click()


def confirm(page, name):
    button(page.get_by_role("dialog"), name).click()


def saved(page, name):
    """The file that a click on the button of that name downloads."""
    with page.expect_download() as download:
        button(page, name).click()
    return download.value


def watch_charts(page):
    """Call this before the page is opened. It keeps each uPlot that the page makes."""
    page.add_init_script(
        """window.plots = [];
        document.addEventListener("load", ({ target }) => {
          if (!target.src?.includes("uPlot")) return;
          const construct = (Plot, given) => plots[plots.push(new Plot(...given)) - 1];
          window.uPlot = new Proxy(uPlot, { construct });
        }, true);"""
    )


def plotted(page):
    """What the visible chart of readings holds: its `span` of time, and its columns as arrays."""
    span, columns = page.evaluate(
        """() => {
          const plot = plots.find(({ root }) => root.checkVisibility());
          return plot ? [[plot.scales.x.min, plot.scales.x.max], plot.data] : [[], [[]]];
        }"""
    )
    names = ("time", "greatest", "least", "reading", "expected")
    arrays = {name: np.array(each, float) for name, each in zip(names, columns, strict=False)}
    return SimpleNamespace(span=span, **arrays)


def plotted_once(page, condition):
    """What is plotted, as soon as there is something and it meets `condition`."""
    return wait_until(lambda: len((chart := plotted(page)).time) and condition(chart) and chart)


def coloured(page):
    """How many visible elements have a background or a text colour that is not a grey.

    A trend's keys do not count, since they also mark the alarms of the past."""
    return page.evaluate(
        """() => [...document.querySelectorAll("body :not(.key)")].filter((element) => {
          const { color, backgroundColor } = getComputedStyle(element);
          return element.checkVisibility() && [color, backgroundColor].some((text) => {
            const rgb = text.match(/[\\d.]+/g).slice(0, 3);
            return Math.max(...rgb) - Math.min(...rgb) > 25;
          });
        }).length"""
    )


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")

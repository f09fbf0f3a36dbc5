"""Balances and grids, with true readings that are worked out apart from the product."""

from sensorjury import Bank, Model, Monitor
from sensorjury.events import WindowEvent

FLOWS = {"F1": "a + b", "F2": "a", "F3": "b", "F4": "a", "F5": "b", "F6": "a + b"}


def plant(states, sensors, **keys):
    """`sensors` are names with what they read, or with their keys. `states` have their ranges."""
    entries = []
    for name, each in sensors.items():
        entry = {"name": name, **({"reads": each} if isinstance(each, str) else each)}
        entries.append(entry if "sigma" in entry else {"noise": 1, **entry})
    ranged = [{"name": name, "range": span} for name, span in states.items()]
    usual = {"name": "plant", "sample_time": 1, "max_attacked": 1, "window": 10}
    return Model.from_dict({**usual, "states": ranged, "sensors": entries, **keys})


def flow_network(meters=tuple(FLOWS), changes=None, **keys):
    sensors = {name: {"reads": FLOWS[name], **(changes or {}).get(name, {})} for name in meters}
    return plant({"a": [0, 200], "b": [0, 200]}, sensors, **keys)


def flows(model, rows, random, a=60.0, b=40.0):
    """With noise on its bounds."""
    truth = [{"a": a, "b": b, "a + b": a + b}[FLOWS[name]] for name in model.sensor_names]
    return truth + random.choice([-1.0, 1.0], (rows, len(truth)))


def grid(lines, uncertainty=0.0):
    """A meter on each injection and each line, with bus 1 as the reference."""
    buses = max(max(line[:2]) for line in lines)
    angle = {bus: f"a{bus}" if bus > 1 else "0" for bus in range(1, buses + 1)}
    sensors = {}
    for bus in angle:
        out = [(j if i == bus else i, f"x{i}_{j}") for i, j, _ in lines if bus in (i, j)]
        sensors[f"P{bus}"] = " + ".join(f"({angle[bus]} - {angle[to]}) / {x}" for to, x in out)
    sensors |= {f"F{i}-{j}": f"({angle[i]} - {angle[j]}) / x{i}_{j}" for i, j, _ in lines}
    parameters = {
        f"x{i}_{j}": {"value": x, "uncertainty": uncertainty * x} if uncertainty else x
        for i, j, x in lines
    }
    return plant(
        {f"a{bus}": [-1, 1] for bus in range(2, buses + 1)},
        {name: {"reads": reads, "noise": 0.01} for name, reads in sensors.items()},
        parameters=parameters,
    )


def monitor_of(model):
    return Monitor(Bank(model=model, method="parity").replace())


def windows_of(model, y, u=None):
    return [event for event in monitor_of(model).feed(y, u) if isinstance(event, WindowEvent)]

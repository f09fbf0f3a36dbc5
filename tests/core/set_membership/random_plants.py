"""Random plants whose equations Python itself evaluates, and scipy integrates.

Noise, parameters and disturbances are mostly at the ends of their bounds. A state's range is just
what its run covers, and at most q units fail.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint

from benchmarks.literature.simulation import INSIDE, draw, waves
from sensorjury import Bank, Model, Monitor

ROWS, WINDOW = 160, 10  # past the first checkpoint
OWN_ERROR = 1e-8  # of this simulation in a step, at most
FUNCTIONS = {name: getattr(math, name) for name in ("exp", "sqrt", "log", "sin", "cos", "tanh")}
FUNCTIONS |= {"atan": math.atan, "hypot": math.hypot, "pi": math.pi, "sign": np.sign}
# Of two states, a and b. None grows faster than they do, so that no plant escapes.
TERMS = [
    *["{a}", "{a}", "g*{a}", "{a}/h", "sin({a})", "cos(2*{a} + {b})", "tanh(3*{a})", "abs({a})"],
    *["{a}*cos({b})", "atan({a}*{b})", "exp(-{a}**2)", "sqrt(abs({a} - {b}))", "u*sin({a})"],
    *["log(1 + {a}**2)", "{a}**3/(1 + {a}**2)", "max({a}, {b})", "hypot({a}, g)", "sin(g*{a})"],
    "sign({a})*sqrt(abs({a}) + 0.1)*tanh({a})**2",
]
READINGS = [*TERMS, "{a}*{b}", "{a}**3", "{a}**2", "exp({a}/5)", "sign({a})"]


class Case(NamedTuple):
    model: Model
    states: np.ndarray
    y: np.ndarray
    u: np.ndarray
    rho: np.ndarray | None
    at_fault: set
    onset: int


def monitor_of(model):
    return Monitor(Bank(model=model, method="set_membership").replace())


def random_case(seed, failing, rows=ROWS):
    random = np.random.default_rng(seed)
    continuous, has_angle, q = seed % 2 == 0, seed % 3 == 0, 1 + (seed % 5 == 0)
    plain = [f"x{j}" for j in range(random.integers(1, 4))]
    equations = _equations(random, plain, continuous, has_angle)
    sensors = _sensors(random, plain, has_angle, q)
    without_dynamics = ["s"] * (random.random() < 0.2)
    for name in without_dynamics:
        equations["x0"] += f" + 0.1*{name}"
        sensors[-1]["reads"] += f" + {name}"
    names, sample_time = [*equations, *without_dynamics], random.choice([0.02, 0.2, 1])

    units = [{"f"}, *_units(sensors)]
    at_fault = set().union(*(units[k] for k in random.permutation(len(units))[: q * failing]))
    onset = int(random.choice([0, random.integers(rows // 2)]))
    uncertainty, drag = random.choice([0.001, 0.02, 0.2]), random.choice([0.001, 0.05])
    g, h = 1 + uncertainty * _ends(random, 1, 2)[0]
    active = ("f" in at_fault) * (np.arange(rows) >= onset)
    signals = {
        "g": np.full(rows, g),
        "h": np.full(rows, h),
        "u": waves((rows, 1), random)[:, 0],
        "s": _ends(random, rows, 1)[:, 0],
        "f": active * random.choice([0.02, 0.3, 3]) * _ends(random, rows, 1)[:, 0],
    }
    drags = drag * _ends(random, 2 * rows, 1).reshape(rows, 2)  # it changes within a step

    process_noise = random.choice([0, 1e-4, 1e-2], len(equations))
    pushes = process_noise * _ends(random, rows, len(equations))
    rho = None
    if random.random() < (0.1 if continuous else 0.4):
        rho = np.zeros((rows, len(names)))
        rho[:, 0] = random.choice([0.1, 5]) * (random.choice([-1, 1]) + signals["u"] / 5)
        pushes += rho[:, : len(equations)]
    center, radius = random.normal(size=len(equations)), random.choice([0.01, 1])
    start = center + radius * _ends(random, 1, len(center))[0]
    states, visited = _run(equations, start, signals, drags, pushes, continuous * sample_time)

    values = signals | dict(zip(equations, states.T, strict=True)) | {"d": drags[:, 0]}
    y = np.column_stack([_readings(random, sensor, values) for sensor in sensors])
    for i, sensor in enumerate(sensors):
        if sensor["name"] in at_fault:
            y[onset:, i] = _lie(random, y[onset:, i], sensor["noise"])
    u = signals["u"][:, None].copy()
    _make_holes(random, y, u)

    ranges = {"s": [-1, 1]}
    for name, low, high in zip(plain, visited.min(axis=0), visited.max(axis=0), strict=False):
        if random.random() < 0.6:
            ranges[name] = [low - 1e-3, high + 1e-3]
    document = {
        "name": "random",
        "sample_time": sample_time,
        "time": "continuous" if continuous else "discrete",
        "parameters": {name: {"value": 1, "uncertainty": uncertainty} for name in "gh"},
        "states": [{"name": name, "range": ranges.get(name)} for name in names],
        "inputs": [{"name": "u", "range": [-1, 1] if random.random() < 0.8 else None}],
        "disturbances": [{"name": "d", "range": [-drag, drag]}, "f"],
        "equations": equations,
        "process_noise": dict(zip(equations, process_noise + OWN_ERROR, strict=True)),
        "sensors": sensors,
        "max_attacked": q,
        "window": WINDOW,
    }
    if random.random() < 0.6:
        middles = dict(zip(equations, center, strict=True))
        document["initial_state"] = {"center": middles, "radius": dict.fromkeys(middles, radius)}
    truth = np.column_stack([values[name] for name in names])
    return Case(Model.from_dict(document), truth, y, u, rho, at_fault, onset)


def _ends(random, rows, columns):
    return draw(random.choice(["signs", "runs", "steady", "uniform"]), (rows, columns), random)


def _term(random, choices, states):
    a, b = random.choice(states, 2)
    return "(" + random.choice(choices).format(a=a, b=b) + ")"


def _equations(random, plain, continuous, has_angle):
    equations = {}
    for name in plain:
        decay = random.choice([0.5, 1, 8]) if continuous else random.choice([0.1, 0.5, 1.7])
        terms = [f"{(0 if continuous else 1) - decay:.2f}*{name}", f"{random.normal():.2f}*u"]
        for _ in range(random.integers(3)):
            size = 0.4 * (decay if continuous else min(decay, 2 - decay)) * random.uniform(-1, 1)
            terms.append(f"{size:.3f}*{_term(random, TERMS, plain)}")
        if has_angle and random.random() < 0.5:
            terms.append(f"0.2*{random.choice(['sin(a)', 'u*cos(a)', 'cos(2*a)'])}")
        equations[name] = " + ".join(terms)
    equations[random.choice(plain)] += " + d"
    equations[random.choice(plain)] += random.choice([" + f", " - g*f", " + f*(2 + sin(x0))"])
    if has_angle:
        turning = random.choice(["0.3*u", "0.2*h", "0.1*x0", "0.5 + 0.1*sin(a)"])
        equations["a"] = f"{turning}" if continuous else f"a + {turning}"
    return equations


def _sensors(random, plain, has_angle, q):
    sensors = []
    for _ in range(random.integers(1, 4) * has_angle):
        reads, period = [("a", math.tau), ("90 - a*180/pi", 360)][random.integers(2)]
        noise = period * random.choice([0.001, 0.01, 0.1])
        sensors.append({"reads": reads, "period": period, "noise": noise})
    for _ in range(random.integers(q + 1, 6)):
        reads = random.choice(plain) if random.random() < 0.6 else _term(random, READINGS, plain)
        reads += "".join(
            f" + 0.5*{name}" for name in ("u", "d", "f", "x0") if random.random() < 0.1
        )
        sensors.append({"reads": str(reads), "noise": 10 ** random.uniform(-3, -0.5)})
        if random.random() < 0.15:
            sensors[-1]["range"] = [-1, 1.5]
    for i, sensor in enumerate(sensors):
        sensor["name"] = f"y{i}"
        if i >= q and random.random() < 0.15:
            sensor["trusted"] = True
        elif i >= q and random.random() < 0.4:
            sensor["device"] = "rack"
    return sensors


def _units(sensors):
    units = {}
    for sensor in sensors:
        if not sensor.get("trusted"):
            units.setdefault(sensor.get("device", sensor["name"]), set()).add(sensor["name"])
    return units.values()


def _run(equations, x, signals, drags, pushes, step):
    """The state at each sample, and at times in between as well. `step` is 0 in discrete time."""
    right_side = eval(
        f"lambda {', '.join([*equations, *signals])}, d: [{', '.join(equations.values())}]",
        FUNCTIONS,
    )

    def derivative(x, _, *others):
        return right_side(*x.tolist(), *others)

    states, visited, times = [], [], np.linspace(0, step / 2, 5)
    for *held, halves, push in zip(*signals.values(), drags, pushes, strict=True):
        states.append(x)
        for drag in halves if step else ():
            path = odeint(derivative, x, times, (*held, drag), rtol=1e-12, atol=1e-12, mxstep=10**5)
            visited += list(path)
            x = path[-1]
        x = push + (x if step else derivative(x, 0, *held, halves[0]))
    return np.array(states), np.array(states + visited)


def _readings(random, sensor, values):
    reads = np.vectorize(eval(f"lambda {', '.join(values)}: {sensor['reads']}", FUNCTIONS))
    y = reads(*values.values()).astype(float)
    y += INSIDE * sensor["noise"] * _ends(random, len(y), 1)[:, 0]
    return y % sensor["period"] if "period" in sensor else y.clip(*sensor.get("range", [None] * 2))


def _lie(random, y, noise):
    kind = random.choice(["bias", "bias", "bias", "ramp", "freeze"])
    if kind == "freeze":
        return np.full_like(y, y[0])
    if kind == "ramp":
        return y + noise * random.uniform(-0.3, 0.3) * np.arange(len(y))
    return y + noise * random.choice([1, 3, 10, 100, 1e4, 1e300]) * _ends(random, len(y), 1)[:, 0]


def _make_holes(random, y, u):
    share = random.choice([0, 0.02, 0.3])
    y[random.random(y.shape) < share] = math.nan
    u[random.random(u.shape) < share / 4] = math.nan
    if random.random() < 0.3:
        start = random.integers(len(y))
        y[start : start + 30] = math.nan

"""Random plants, and runs of them whose noise is as unkind as its bounds allow."""

from functools import cache
from itertools import cycle

import numpy as np

from sensorjury import Model, Monitor
from sensorjury.proved import AVERAGED
from sensorjury_design import DesignError, design
from tests.core import reference
from tests.support import example_bank

# (sensors, q, nonlinearities, grouped)
SHAPES = [
    (3, 1, 0, False),
    (4, 1, 1, False),
    (5, 2, 0, False),
    (4, 1, 2, False),
    (6, 2, 0, False),
    (9, 1, 1, True),
    (15, 2, 0, True),
    (4, 1, 0, False),
    (5, 2, 1, False),
    (5, 1, 0, False),
]
SEEDS = range(len(SHAPES))


def random_model(random, p, q, r, lasting=False, sparse=False):
    """A `lasting` plant has a motion that never dies out. In a `sparse` one the states do not
    touch, and each sensor reads one."""
    n = int(random.integers(1, 4))
    A = random.normal(size=(n, n))
    if sparse:
        n, A = 3, np.diag(random.uniform(0.3, 1, 3))
    radius = random.uniform(0.5, 1.0)
    A *= (1 if lasting else radius) / np.abs(np.linalg.eigvals(A)).max()
    terms = [
        {"function": name, "H": random.normal(size=n), "G": 0.1 * random.normal(size=n)}
        for name in random.choice(list(reference.FUNCTIONS), r).tolist()
    ]
    sensors = [
        {
            "name": f"s{i}",
            "C": random.normal(size=n) * (np.arange(n) == i % n if sparse else 1),
            "D": [random.choice([0, 0.3])],
            "offset": random.normal(),
            "noise": 10 ** random.uniform(-2, -1),
        }
        for i in range(p)
    ]
    return Model.from_dict(
        {
            "name": "random",
            "sample_time": 1,
            "states": [f"x{i}" for i in range(n)],
            "inputs": [{"name": "u", "range": [-1, 1]}],
            "A": A,
            "B": 0.1 * random.normal(size=(n, 1)),
            "offset": 0.01 * random.normal(size=n),
            "nonlinearities": terms,
            "process_noise": random.choice([0, 0.003, 0.3]) * random.uniform(size=n),
            "initial_state": {"center": random.normal(size=n), "radius": np.ones(n)},
            "sensors": sensors,
            "max_attacked": q,
            "window": 20,
        }
    )


@cache
def random_bank(seed, **kind):
    random = np.random.default_rng(seed)
    *shape, grouped = SHAPES[seed % len(SHAPES)]
    for _ in range(20):
        try:
            bank = design(random_model(random, *shape, **kind), grouped=grouped)
        except DesignError:
            continue
        if bank.method == "observers":
            return bank
    raise AssertionError("no random plant could be designed")


def bank_of(case):
    """An example's bank by its name, or a random one by its seed."""
    return example_bank(case) if isinstance(case, str) else random_bank(case)


def worst_signs(bank, observer, i, length, averaged=1):
    """Signs of m and w over `length` steps that drive the mean of sensor i's last `averaged`
    residuals furthest."""
    model = bank.model
    A, _, G, H, C = reference.matrices(model)
    J = [model.sensor_names.index(name) for name in observer.sensors]
    middle = G * [np.mean(term.slopes()) for term in model.nonlinearities]
    L = observer.L + middle @ np.reshape(observer.K, (len(H), len(J)))
    F, row = A + middle @ H + L @ C[J], C[i]
    m, w = np.ones((length, len(C))), np.ones((length, len(A)))
    for k in reversed(range(length - 1)):
        counts = k >= length - averaged
        effect = row @ L + counts * np.equal(J, i)
        m[k, J], w[k] = np.where(effect < 0, -1, 1), np.where(row < 0, -1, 1)
        row = row @ F + counts * C[i]
    return m, w


def worst_run(bank, random, steps=400, stretch=40, rho=None, start=None, aims=None):
    """x, u, y from `start`, or from a corner of the initial box. Each stretch is the worst for one
    residual or one mean: those in `aims`, as (observer, sensor, samples), or else random ones."""
    model = bank.model
    A, B, G, H, C = reference.matrices(model)
    aims = aims or [
        (bank.members[random.integers(len(bank.members))], i, samples)
        for i, samples in zip(random.integers(len(C), size=steps // stretch), cycle((1, *AVERAGED)))
    ]
    signs = [worst_signs(bank, observer, i, stretch, samples) for observer, i, samples in aims]
    m = np.vstack([each[0] for each in signs]) * [s.noise for s in model.sensors]
    w = np.vstack([each[1] for each in signs]) * (model.process_noise or 0)
    u = random.choice([-1.0, 1.0], (steps, B.shape[1]))
    box = model.initial_state
    x = [box.center + box.radius * random.choice([-1, 1], len(A)) if start is None else start]
    for k in range(steps - 1):
        drive = B @ u[k] + (model.offset or 0) + w[k] + (0 if rho is None else rho[k])
        x.append(A @ x[-1] + G @ reference.f(model, H @ x[-1]) + drive)
    D = np.array([s.D or np.zeros(B.shape[1]) for s in model.sensors])
    return np.array(x), u, x @ C.T + u @ D.T + [s.offset for s in model.sensors] + m


def punch_holes(random, y, u, share):
    """Lose a share of the readings, the inputs and whole samples, and one sensor for a while."""
    y, u = y.copy(), u.copy()
    lost = random.random(len(y)) < share
    y[lost], u[lost] = np.nan, np.nan
    y[random.random(y.shape) < share], u[random.random(u.shape) < share] = np.nan, np.nan
    if share:
        y[len(y) // 2 : len(y) // 2 + 60, random.integers(y.shape[1])] = np.nan
    return y, u


def windows(events):
    return [event for event in events if event.type == "window"]


def alarms(events):
    return [event for event in events if event.type == "alarm"]


def watch(bank, y, u=None, **options):
    return Monitor(bank).feed(y, u, **options)


def share_isolated(events, names, after=200):
    return np.mean([e.isolated == names for e in windows(events) if e.first_seq >= after])

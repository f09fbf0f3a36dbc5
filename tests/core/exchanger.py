"""A heat exchanger with an uncertain parameter, a bounded disturbance and uneven sensors."""

from sensorjury import Bank, Model


def exchanger(**keys):
    model = {
        "name": "exchanger",
        "sample_time": 1,
        "time": "continuous",
        "parameters": {"UA": {"value": 0.05, "uncertainty": 0.005}},
        "states": [{"name": "hot", "range": [20, 100]}, {"name": "cold", "range": [10, 90]}],
        "inputs": [{"name": "flow", "range": [0.02, 0.08]}, {"name": "feed", "range": [70, 95]}],
        "disturbances": [{"name": "coolant", "range": [14, 16]}],
        "equations": {
            "hot": "flow*(feed - hot) - UA*(hot - cold)",
            "cold": "0.05*(coolant - cold) + UA*(hot - cold)",
        },
        "process_noise": [0.01, 0.01],
        "initial_state": {"center": [60, 38], "radius": [5, 5]},
        "sensors": [
            {"name": "TH1", "reads": "hot", "noise": 0.1},
            {"name": "TH2", "reads": "hot", "noise": 1},
            {"name": "TC1", "reads": "cold", "noise": 0.2},
        ],
        "max_attacked": 1,
    }
    return Bank(model=Model.from_dict(model | keys), method="set_membership").replace()

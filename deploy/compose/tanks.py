"""Two simulated tanks that publish their levels to MQTT for ever, for the bridge to read.

In tank-2, LT-102 reads half a metre too high for two minutes in every ten.

Usage: tanks.py HOST PORT
"""

import asyncio
import json
import math
import random
import sys
import time

import aiomqtt

CYCLE, FAULT_FROM, FAULT_TO = 600, 300, 420  # seconds


def readings(level: float) -> list[float]:
    return [round(level + random.uniform(-0.02, 0.02), 3) for _ in range(4)]


async def publish(broker: aiomqtt.Client) -> None:
    while True:
        await asyncio.sleep(1 - time.time() % 1)
        phase = time.time() % CYCLE
        swing = 0.4 * math.sin(2 * math.pi * phase / CYCLE)
        for number, reading in enumerate(readings(3 + swing), 101):
            await broker.publish(f"works/tank-1/LT-{number}", reading)
        levels = dict(zip("abcd", readings(2 - swing), strict=True))
        if FAULT_FROM <= phase < FAULT_TO:
            levels["b"] += 0.5
        await broker.publish("works/tank-2/levels", json.dumps(levels))


async def main(host: str, port: int) -> None:
    while True:
        try:
            async with aiomqtt.Client(host, port) as broker:
                await publish(broker)
        except aiomqtt.MqttError as error:
            print(f"{host}: {error}; trying again", file=sys.stderr)
            await asyncio.sleep(1)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))

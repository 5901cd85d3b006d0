"""Logs: a real closed-loop test of a server with a pool of workers, on loopback."""

import asyncio
import multiprocessing
import random
import tempfile
import time
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

import qagg
from benchmarks.timing import report

WORKERS, WORK, THINK = 4, 0.04, 0.2  # The knee is at 24 users.
USERS, RAMP_SECONDS, HOLD_SECONDS = 40, 40, 20
# A request's user, start and end.
Sample = tuple[int, float, float]


def main() -> None:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=_serve, args=(theirs,), daemon=True)
    server.start()
    try:
        port = ours.recv()
        ramp = asyncio.run(_test(port, USERS, RAMP_SECONDS, RAMP_SECONDS + 5))
        twice = asyncio.run(_test(port, 2 * USERS, 2, HOLD_SECONDS))
    finally:
        server.terminate()
        server.join()
    first = min(start for _, start, _ in twice)
    truth = np.mean([end - start for _, start, end in twice if start > first + 4])
    with tempfile.TemporaryDirectory() as folder:
        log = qagg.Log(save_as_jmeter(Path(folder, "ramp.jtl"), ramp), users=2 * USERS)
        result = qagg.compare(log, qagg.Phase())
    predicted, low, high = (result[f"{end}response_time"] for end in ("", "low.", "high."))
    report(
        f"{2 * USERS} users from a ramp to {USERS}, error in %",
        100 * (predicted / truth - 1),
        "within 25",
        f"{predicted:.3f} s, {low:.3f} to {high:.3f}, against {truth:.3f} s; the ramp has "
        f"{len(ramp):,} requests with a mean of {result['observed.response_time']:.3f} s",
    )


def _serve(parent: Connection) -> None:
    async def serve() -> None:
        pool, rng = asyncio.Semaphore(WORKERS), random.Random(0)

        async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            while line := await reader.readline():
                if line == b"\r\n":
                    async with pool:
                        await asyncio.sleep(rng.gammavariate(2, WORK / 2))
                    writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
            writer.close()

        server = await asyncio.start_server(answer, "127.0.0.1", 0)
        parent.send(server.sockets[0].getsockname()[1])
        await server.serve_forever()

    asyncio.run(serve())


async def _test(port: int, users: int, ramp: float, seconds: float) -> list[Sample]:
    """Users join one by one during `ramp`, and all stop after `seconds`."""
    samples, rng, stop = [], random.Random(users), time.time() + seconds

    async def user(number: int) -> None:
        await asyncio.sleep(ramp * number / users)
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (start := time.time()) < stop:
            writer.write(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            await reader.readuntil(b"\r\n\r\n")
            samples.append((number, start, time.time()))
            await asyncio.sleep(THINK * rng.uniform(0.5, 1.5))
        writer.close()

    await asyncio.gather(*map(user, range(users)))
    return samples


def save_as_jmeter(path: Path, samples: list[Sample]) -> Path:
    rows = (f"{1000 * a:.0f},{1000 * (d - a):.0f},home,Users 1-{n},true\n" for n, a, d in samples)
    path.write_text("timeStamp,elapsed,label,threadName,success\n" + "".join(rows))
    return path

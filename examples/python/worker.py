"""Handles the jobs of the list "jobs" under leases."""

import json
import sys

import redis


def handle(job):
    """May see a job more than once."""
    print("mailed", json.loads(job)["to"], flush=True)


if len(sys.argv) != 2:
    sys.exit("usage: worker.py host:port")
client = redis.Redis.from_url(f"redis://{sys.argv[1]}")
while True:
    reply = client.execute_command(
        "Q.LEASE", 1, 1, "jobs", "LEFT", "FOR", 30_000, "MAXATTEMPTS", 3, "DEAD", "jobs:dead"
    )
    if reply is None:
        continue
    key, [(lease, job, attempt)] = reply
    try:
        handle(job)
    except Exception as error:
        print(f"attempt {attempt} failed: {error}", file=sys.stderr)
        client.execute_command("Q.NACK", key, lease, "DELAY", 100 * attempt)
    else:
        client.execute_command("Q.ACK", key, lease)

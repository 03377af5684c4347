#!/usr/bin/python3
"""RQ through Sentinel. Usage: rq_failover.py work | push FIRST LAST

The worker reads this file for its settings. failover_test.go describes the environment.
"""
import os
import sys
import time
from pathlib import Path

SENTINEL = {
    "INSTANCES": [("127.0.0.1", int(port)) for port in os.environ["SENTINEL_PORTS"].split()],
    "MASTER_NAME": "mymaster",
    "PASSWORD": os.environ["PASSWORD"],
}


def job(n):
    with open(os.environ["JOURNAL"], "a") as journal:
        print(n, file=journal)
    while os.path.exists(f"{os.environ['JOURNAL']}.hold.{n}"):
        time.sleep(0.01)


if __name__ == "__main__":
    from rq import Queue
    from rq.cli import main
    from rq.cli.helpers import get_redis_from_config

    module = Path(__file__).stem
    if sys.argv[1] == "work":
        main(["worker", "--config", module, "--quiet"])
    queue = Queue(connection=get_redis_from_config({"SENTINEL": SENTINEL}))
    for n in range(int(sys.argv[2]), int(sys.argv[3]) + 1):
        queue.enqueue(f"{module}.job", n)

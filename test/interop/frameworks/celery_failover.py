#!/usr/bin/python3
"""Celery through Sentinel. Usage: celery_failover.py work | push FIRST LAST

failover_test.go describes the environment.
"""
import functools
import os
import sys
import time

from celery import Celery
from kombu.transport.redis import QoS

# A worker looks for jobs that are past visibility_timeout every 100 s, and no setting shortens that.
QoS.restore_visible = functools.partialmethod(QoS.restore_visible, interval=1)

url = ";".join(f"sentinel://:{os.environ['PASSWORD']}@127.0.0.1:{port}" for port in os.environ["SENTINEL_PORTS"].split())
app = Celery("failover", broker=url)
app.conf.broker_transport_options = {"master_name": "mymaster", "visibility_timeout": 5}
app.conf.worker_proc_alive_timeout = 180  # for a slow machine


@app.task(name="job")
def job(n):
    with open(os.environ["JOURNAL"], "a") as journal:
        print(n, file=journal)
    time.sleep(0.01)
    while os.path.exists(f"{os.environ['JOURNAL']}.hold.{n}"):
        time.sleep(0.01)


if sys.argv[1] == "work":
    app.worker_main(["worker", "--concurrency=2", "--loglevel=WARNING"])
else:
    for n in range(int(sys.argv[2]), int(sys.argv[3]) + 1):
        job.delay(n)

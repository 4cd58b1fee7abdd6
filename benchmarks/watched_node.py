"""Runs a node, then prints its BLAS threads and the garbage collections made while it spun."""

import gc
import sys
import time

from threadpoolctl import threadpool_info

from rls_forgetting.nodes.starting.main import main

if __name__ == "__main__":
    name, marks = sys.argv.pop(1), list[float]()
    gc.callbacks.append(
        lambda *_: marks.append(time.thread_time()) if gc.get_freeze_count() else None
    )
    status = main(name)
    pauses = [end - start for start, end in zip(marks[::2], marks[1::2], strict=True)]
    threads = max(pool["num_threads"] for pool in threadpool_info())
    print(
        f"  {name:<12}{threads} BLAS thread, {len(pauses)} collections, "
        f"the longest {max(pauses, default=0.0) * 1e3:.2f} ms"
    )
    raise SystemExit(status)

"""Keeping a worker from outliving its supervisor."""

import multiprocessing
import os
import signal
import threading


def stop_with_parent() -> None:
    """After `kill -9` of `olspice serve --workers N`, its workers would keep the port for ever."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return

    def watch() -> None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, name="parent-watch", daemon=True).start()

"""Stopping this process when something that it depends on is gone."""

import multiprocessing
import os
import signal
import threading


def stop_this_process() -> None:
    """Ask for the same orderly stop that an operator's SIGTERM gives, from any thread."""
    os.kill(os.getpid(), signal.SIGTERM)


def stop_with_parent() -> None:
    """After `kill -9` of `olspice serve --workers N`, its workers would keep the port for ever."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return

    def watch() -> None:
        parent.join()
        stop_this_process()

    threading.Thread(target=watch, name="parent-watch", daemon=True).start()

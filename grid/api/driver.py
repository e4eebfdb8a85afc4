"""The process that runs a grid for `run_grid`.

Ray must start before it is imported, and it takes over signals and environment variables. So it
gets a process of its own. That reads a pickled `Request`, and writes its news as lines of JSON.
When its input is closed, it stops as on Ctrl-C.
"""

import json
import logging
import os
import pickle
import signal
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from threading import Lock, Thread
from typing import Any

from grid import console
from grid.api.request import Request
from grid.config.document import Document
from grid.config.folders import Folders
from grid.config.loading import load_config, load_content
from grid.memory import lack_of_memory
from grid.run import Launch, folder_for, plan_aloud, run_experiment
from grid.signals import stop_on_signals
from lmps.errors import InputError, LmpsError


def main() -> None:
    news = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
    lock = Lock()
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a user's code prints is no news

    def tell(kind: str, content: Any) -> None:
        with lock, suppress(OSError):  # the caller may be gone
            print(json.dumps([kind, content]), file=news, flush=True)

    request = pickle.load(sys.stdin.buffer)
    sys.path += [path for path in request.import_path if path not in sys.path]
    console.send_to(tell)
    logging.getLogger("lmps").addHandler(logging.StreamHandler())
    warnings.showwarning = lambda message, *_, **__: tell("warning", str(message))
    try:
        stop_on_signals()
        Thread(target=_stop_with_the_caller, daemon=True).start()
        tell("done", str(_run(request)))
    except Exception as error:
        if message := lack_of_memory(error):
            tell("error", message)
        elif isinstance(error, LmpsError):
            tell("input error" if isinstance(error, InputError) else "error", str(error))
        else:
            raise
    except KeyboardInterrupt:
        tell("stopped", "")
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _stop_with_the_caller() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGINT)


def _run(request: Request) -> Path:
    config = request.config
    limit = request.time_limit
    name = request.name
    if isinstance(config, str):
        loaded = load_config(config, None, limit, name)
    else:
        config = {"name": "grid"} | config
        folders = Folders(Path.cwd(), request.inputs)
        loaded = load_content(config, Document.of(config), folders, None, limit, name)
    folder = folder_for(loaded, request.out)
    uri = request.launch["tracking_uri"]
    experiment = plan_aloud(loaded, folder, uri, request.rerun_code, request.sklearn)
    launch = Launch(folder=folder, shows_tables=False, **request.launch)
    run_experiment(experiment, launch)
    return launch.folder.absolute()


if __name__ == "__main__":
    main()

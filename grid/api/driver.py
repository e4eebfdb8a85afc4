"""The process that runs a grid for `run_grid`.

Ray must start before it is imported, and it takes over signals and environment variables. So it
gets a process of its own. That is sent a `Request`, and stops as on Ctrl-C when its input closes.
"""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Any

from grid import console
from grid.child import Parent
from grid.config.document import Document
from grid.config.folders import Folders
from grid.config.loading import load_config, load_content
from grid.memory import lack_of_memory
from grid.run import Launch, folder_for, plan_aloud, run_experiment
from grid.signals import stop_on_signals
from lmps.errors import InputError, LmpsError

if TYPE_CHECKING:
    from grid.api.running import Request


def main() -> None:
    parent = Parent()
    received = parent.received()
    request = next(received)
    sys.path += [path for path in request["import_path"] if path not in sys.path]

    console.send_to(lambda kind, content: parent.tell(**{kind: content}))
    logging.getLogger("lmps").addHandler(logging.StreamHandler())
    warnings.showwarning = lambda message, *_, **__: parent.tell(warning=str(message))
    try:
        stop_on_signals()
        Thread(target=_stop_with_the_caller, args=[received], daemon=True).start()
        parent.tell(folder=str(_run(request)))
    except Exception as error:
        message = lack_of_memory(error)
        if message:
            parent.tell(error=message)
        elif isinstance(error, InputError):
            parent.tell(input_error=str(error))
        elif isinstance(error, LmpsError):
            parent.tell(error=str(error))
        else:
            raise
    except KeyboardInterrupt:
        pass
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _stop_with_the_caller(received: Iterator[Any]) -> None:
    next(received, None)  # nothing more is sent, so this waits for the pipe to close
    os.kill(os.getpid(), signal.SIGINT)


def _run(request: "Request") -> Path:
    config = request["config"]
    limit = request["time_limit"]
    name = request["name"]
    if isinstance(config, str):
        loaded = load_config(config, None, limit, name)
    else:
        config = {"name": "grid"} | config
        folders = Folders(Path.cwd(), request["inputs"])
        loaded = load_content(config, Document.of(config), folders, None, limit, name)

    folder = folder_for(loaded, request["out"])
    launch = Launch(folder=folder, shows_tables=False, **request["launch"])
    experiment = plan_aloud(
        loaded, folder, launch.tracking_uri, request["rerun_code"], request["sklearn"]
    )
    run_experiment(experiment, launch)
    return launch.folder.absolute()


if __name__ == "__main__":
    main()

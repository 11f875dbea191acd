"""Jobs that misbehave on request. Worker processes import this module, so it stays light."""

import os
import signal
import time
from pathlib import Path


class Obey:
    """An item is (order, argument). Any other order is answered with its argument."""

    def __init__(self):
        self.answered = 0

    def prepare(self, item):
        order, marker = item
        if order == "die once before starting" and not Path(marker).exists():
            Path(marker).touch()
            os._exit(9)
        if order == "freeze once before starting" and not Path(marker).exists():
            Path(marker).touch()
            os.kill(os.getpid(), signal.SIGSTOP)
        if order == "never start":
            os._exit(9)

    def answer(self, item):
        order, argument = item
        self.answered += 1
        match order:
            case "die":
                os.kill(os.getpid(), signal.SIGKILL)
            case "freeze":
                os.kill(os.getpid(), signal.SIGSTOP)
            case "announce and hang":
                os.write(2, b"hanging\n")
                time.sleep(600)
            case "raise":
                raise ZeroDivisionError(argument)
            case "print":
                os.write(1, b"noise")
            case "environment":
                return os.environ[argument]
            case "count":
                return self.answered
        return argument

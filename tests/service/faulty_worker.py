"""`svarkit`, with a proxy SVAR whose second bootstrap part goes wrong for certain seeds."""

import os
import signal

from svarkit.methods.proxy_svar.estimator import ProxySvar
from svarkit_service.cli import main

KILLS_ITS_WORKER, RAISES = 666, 667


def break_the_estimator():
    healthy = ProxySvar.run

    def run(self, part):
        if (part.seed, part.index) == (KILLS_ITS_WORKER, 1):
            os.kill(os.getpid(), signal.SIGKILL)
        if (part.seed, part.index) == (RAISES, 1):
            raise ZeroDivisionError("a private detail")
        return healthy(self, part)

    ProxySvar.run = run


if __name__ == "__main__":
    break_the_estimator()
    main()

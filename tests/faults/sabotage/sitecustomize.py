"""Takes one safeguard out of a daemon that has this folder on its PYTHONPATH.

A fault run that such a daemon passes would prove nothing.
"""

import os

from gridwarden.handlers.requests.runner import queue
from gridwarden.handlers.spine import ownership

match os.environ["SABOTAGE"]:
    case "epochs":
        ownership.sql.check_epoch = "SELECT true, $1::text, $2::bigint"
    case "leases":
        queue.sql.lock_leased = "SELECT * FROM unnest($1::bigint[], $2::uuid[])"

"""The exit codes."""

BUG = 1
BAD_INPUT = 2
CHECK_FAILED = 5
# What a shell reports for SIGINT and SIGPIPE.
INTERRUPTED = 130
BROKEN_PIPE = 141

_OF_STATUS = {"feasible": 0, "optimal": 0, "error": BAD_INPUT, "infeasible": 3, "unbounded": 3, "unresolved": 4}
_OF_STATUS |= {"within_limits": 0, "violated": 3}


def exit_code(status: str) -> int:
    return _OF_STATUS[status]

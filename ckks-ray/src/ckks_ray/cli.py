"""The `ckks-ray` command."""

import argparse
import json
import sys
from contextlib import redirect_stdout

from ckks_ray.batch import run_batch
from ckks_ray.summary import BatchError

_EPILOG = """\
example:
  ckks-ray lola.ckks --eval-keys eval.keys --weights lola.safetensors --ciphertexts requests --output answers

A cluster's token is read from ~/.ray/auth_token, RAY_AUTH_TOKEN or the file RAY_AUTH_TOKEN_PATH.

exit codes: 0 done; 1 a bad program, file or request; 2 bad usage; 3 faults or lost nodes left work undone
"""


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError("give a whole number above 0")
    return int(text)


def _named(text: str) -> tuple[str, str]:
    name, _, path = text.partition("=")
    if not name or not path:
        raise argparse.ArgumentTypeError("give the argument's name, then = and its value")
    return name, path


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ckks-ray",
        description="Runs a folder of encrypted requests on a Ray cluster.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
    )
    add = parser.add_argument
    add("program", metavar="PROGRAM", help="a .ckks file, or a saved plan")
    add("--eval-keys", metavar="FILE", required=True, help="from `ckks keygen`")
    add("--weights", metavar="FILE", action="append", help="a .safetensors file or index for Plain arguments")
    add("--input", metavar="NAME=FILE", type=_named, action="append", default=[], help="a Plain argument")
    add("--columns", metavar="NAME=a,b", type=_named, action="append", default=[], help="as for `ckks run`")
    add(
        "--stored",
        metavar="NAME=FILE",
        type=_named,
        action="append",
        default=[],
        help="a Cipher argument for all requests",
    )
    add("--ciphertexts", metavar="DIR", required=True, help="the requests, each called NAME.ct")
    add("--output", metavar="DIR", required=True, help="for the responses; those already there are kept")
    add("--address", help="a running cluster (default: RAY_ADDRESS, or else start Ray on this machine)")
    add("--kernel", metavar="NAME", help="the kernel to use, if the file has several")
    add("--protection", metavar="NAME", help="as for `ckks run`")
    add("--threads", metavar="N", type=_positive, help="cores for each worker (default: as the plan states)")
    add("--workers", metavar="N", type=_positive, help="at most this many workers (default: all that fit)")
    add("--retire-after", metavar="N", type=_positive, help="faulty requests that retire a node (default: 3)")
    add("--wait", metavar="SECONDS", type=float, help="how long to wait while no node fits (default: 60)")
    add("--json", action="store_true", default=False, help="print the summary as JSON on standard output")
    return parser


def main() -> int:
    parser = _parser()
    options = vars(parser.parse_args())
    for flag, parameter in [("input", "inputs"), ("columns", "columns"), ("stored", "stored")]:
        pairs = options.pop(flag)
        options[parameter] = dict(pairs)
        if len(options[parameter]) < len(pairs):
            parser.error(f"--{flag} is given twice for one argument")
    as_json = options.pop("json")
    try:
        # Ray prints its own warnings on standard output.
        with redirect_stdout(sys.stderr):
            summary = run_batch(**options, progress=True)
    except (BatchError, OSError) as cause:
        print(f"error: {cause}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted; the same command takes up what is missing", file=sys.stderr)
        return 130
    print(summary, file=sys.stderr)
    if as_json:
        print(json.dumps(summary, default=vars))
    return summary.exit_code

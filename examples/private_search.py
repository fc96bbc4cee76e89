"""Searches a database that is encrypted once, with encrypted queries. Then adds a kernel for the same database.

python examples/private_search.py target/release/ckks
"""

import json
import subprocess
import time

import numpy as np
from session import Floats, Session, from_arguments

LATER_KERNEL = """
pub fn distances(database: Database, query: Cipher<LENGTH>) -> Cipher<VECTORS> {
    bound(sum(square(database - query), 1), 0.0, 4.0)
}
"""
TOLERANCE = 1e-4


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True), np.float64)


def ask(session: Session, kernel: str, queries: Floats) -> Floats:
    """One server, which reads the database once, answers all queries."""
    serve = session.words(f"serve --kernel {kernel} --eval-keys keys --stored database=database.ct")
    answers = []
    with subprocess.Popen(serve, cwd=session.folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        if not (server.stdin and server.stdout and server.stdout.readline()):
            raise SystemExit("the server did not start")
        for query in queries:
            request, started = session.encrypt(kernel, "query", query).read_bytes(), time.monotonic()
            server.stdin.write(json.dumps({"bytes": len(request)}).encode() + b"\n" + request)
            server.stdin.flush()
            reply = json.loads(server.stdout.readline())
            if reply["exit_code"]:
                raise SystemExit(reply["error"])
            (session.folder / "answer.ct").write_bytes(server.stdout.read(reply["bytes"]))
            print(
                f"{kernel}: a request of {session.mebibytes('query.ct'):.2f} MiB, "
                f"answered with {session.mebibytes('answer.ct'):.1f} MiB in {time.monotonic() - started:.1f} s"
            )
            answers.append(session.decrypt(kernel, "answer.ct"))
    return np.array(answers)


def compare(found: Floats, exact: Floats, nearest: list[int]) -> None:
    error = np.abs(found - exact).max()
    print(f"nearest {nearest}, largest difference from NumPy {error:.1e}")
    if not error < TOLERANCE:
        raise SystemExit("the encrypted answers are wrong")


def main() -> None:
    with from_arguments("private_search.ckks", __doc__, {"VECTORS": 100, "LENGTH": 16}) as session:
        random = np.random.default_rng(1)
        database = unit(
            random.normal(size=(int(session.constant("VECTORS")), int(session.constant("LENGTH"))))
        )
        queries = unit(database[[7, 42]] + 0.03 * random.normal(size=(2, database.shape[1])))

        session.call("keygen --secret-key secret --eval-keys keys")
        session.encrypt("search", "database", database)
        print(
            f"database {session.mebibytes('database.ct'):.0f} MiB, keys {session.mebibytes('keys'):.0f} MiB"
        )
        cosines = ask(session, "search", queries)
        compare(cosines, queries @ database.T, cosines.argmax(axis=1).tolist())

        session.source.write_text(session.source.read_text() + LATER_KERNEL)
        session.call("keygen --kernel distances --extend --secret-key secret --eval-keys keys")
        distances = ask(session, "distances", queries)
        compare(
            distances, ((database - queries[:, None]) ** 2).sum(axis=2), distances.argmin(axis=1).tolist()
        )


if __name__ == "__main__":
    main()

"""A throwaway Prefect server on loopback.

`embedded` finds this file beside itself and runs it as a lone script, so it imports nothing from
tprad. Its one argument is the folder of its database. It prints its port, and it ends when its
parent does, however that ends.
"""

import gc
import os
import shutil
import socket
import sys
import threading
from pathlib import Path

LOOPBACK = "127.0.0.1"
ANY_FREE_PORT = 0


def _end_with_parent(home: str) -> None:
    """Wait until the parent closes standard input or dies. Then remove `home`, and exit."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


def _create_tables(home: str) -> None:
    """Make the database from Prefect's models. Its hundred migrations would take seconds to arrive at the same."""
    import sqlalchemy
    from prefect.server.database.orm_models import Base

    engine = sqlalchemy.create_engine(sqlalchemy.URL.create("sqlite", database=str(Path(home, "prefect.db"))))
    with engine.begin() as connection:
        connection.exec_driver_sql("PRAGMA synchronous = OFF")  # The database does not outlive the run.
        for table in Base.metadata.tables.values():
            connection.execute(sqlalchemy.schema.CreateTable(table))
            for index in table.indexes:
                if index.unique:  # The others only speed up searches among many runs.
                    connection.execute(sqlalchemy.schema.CreateIndex(index, if_not_exists=True))
    engine.dispose()


def main() -> None:
    """Print the port, and serve until the parent ends."""
    home = sys.argv[1]
    watcher = threading.Thread(target=_end_with_parent, args=[home], daemon=True)
    watcher.start()

    listener = socket.create_server((LOOPBACK, ANY_FREE_PORT))
    _, port = listener.getsockname()
    print(port, flush=True)
    # The parent reads no more than the port, so any further output goes to the log.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    # These are slow to import. The parent has the port by this time, and need not wait for them.
    gc.disable()  # Imports make little garbage, and looking for it takes a quarter of their time.
    import uvicorn
    from prefect.server.api.server import create_app

    _create_tables(home)
    app = create_app(ephemeral=True)
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, log_level="error"))
    server.run([listener])


if __name__ == "__main__":
    main()

"""The arguments of the operators' commands."""

from flows.cli.stations import Command


def add_to(command: Command) -> None:
    verify = command("verify", "check every shard's checksum and values, and mark what the next run must redo")
    reprocess = command("reprocess", "redo a period, a region or a product; changed science goes to a new version")
    versions = command("versions", "list the versions of the dataset, publish one, or go back")
    serve = command("serve", "update the products on a schedule, as Prefect deployments")
    fetch = command("fetch", "download the inputs that are missing")
    for parser in (verify, reprocess, versions, serve, fetch):
        parser.add_argument("config", metavar="CONFIG")
    for parser in (reprocess, fetch):
        parser.add_argument("--dry-run", action="store_true", help="say what would be done, and why")
    add = reprocess.add_argument
    add("--start", metavar="TIME", help="2024, 2024-01 or 2024-01-31")
    add("--end", metavar="TIME", help="included")
    add("--bounds", nargs=4, type=float, metavar=("WEST", "SOUTH", "EAST", "NORTH"))
    add("-p", "--product", dest="products", action="append", metavar="NAME", help="repeatable")
    add("--force", action="store_true", help="redo the units that are up to date too")
    add("--forget", action="append", metavar="FILE", help="redo what rests on a withdrawn input without it; repeatable")
    add("--version", metavar="NAME", help="the version to write; default: the next of v2, v3, ... if science changed")
    add("--no-publish", dest="publish", action="store_false", help="leave the current version as it is")
    add("--direct", action="store_true", help="run on Dask alone, without Prefect")
    change = versions.add_mutually_exclusive_group().add_argument
    change("--publish", metavar="NAME", help="make this version the current one")
    change("--rollback", action="store_true", help="go back to the one that was current before")
    serve.add_argument("--cron", help="default: schedule.cron of the configuration")
    serve.add_argument("--name", help="of the deployments; default: from the configuration's name")
    fetch.add_argument("--only", action="append", metavar="INPUT", help="such as forcing, clouds or dem; repeatable")

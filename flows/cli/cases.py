"""The arguments of `tprad cases`."""

from flows.cli.commands import Commands, add_config, add_keep
from flows.cli.delivery import REPORT_OUTPUT


def add_commands(commands: Commands) -> None:
    """Add `cases`."""
    parser = commands.add("cases", "score the overpass product with terrain and multiple scattering on and off")
    add_config(parser)
    parser.add_argument("--stations", metavar="LIST", help="a table of stations; without it, case 4 is the reference")
    parser.add_argument("-o", "--output", metavar="OUT", help=REPORT_OUTPUT)
    parser.add_argument(
        "--scattering",
        choices=["within_cloud", "none"],
        help="the multiple scattering that cases 1 and 2 keep; default: within_cloud",
    )
    add_keep(parser)
    parser.add_argument("--work", metavar="FOLDER", help="where the temporary stores go; default: the folder of CONFIG")
    parser.set_defaults(progress=True)
